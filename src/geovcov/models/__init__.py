"""Designs that are made from Designs, and what can be read from one."""
