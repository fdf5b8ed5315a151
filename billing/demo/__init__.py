"""The demo: invented customers on the shipped tariffs, with illustrative factors."""
