"""What the exchange is told: flows of orders, instructions, and the words that spell them."""
