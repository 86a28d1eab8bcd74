"""Yardsticks: what one computer that is handed every measurement makes of them."""
