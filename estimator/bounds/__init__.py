"""How well paths can be estimated: the physical Cramér-Rao bound, and the paper's two model bounds."""
