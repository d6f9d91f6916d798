"""Training: a class of trainees on a live exchange, with bots, cases and scores."""
