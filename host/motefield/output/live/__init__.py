"""The live page: a small server, and what it tells the browser."""
