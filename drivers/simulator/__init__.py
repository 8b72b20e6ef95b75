"""A radio and a switch made of arithmetic: a scene goes in, IQ samples come out."""
