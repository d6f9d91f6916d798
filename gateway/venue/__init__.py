"""The exchange as one machine, with its order entry, its operations and the questions that it answers."""
