"""The live provider: what to ask it, how to ask, and the replies that are kept."""
