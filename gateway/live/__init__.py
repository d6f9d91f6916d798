"""The exchange with a journal: nothing is told to anyone before it is stored."""
