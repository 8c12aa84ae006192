"""Ways to design a precoder, one module a method, and what they share."""
