"""Expressions as typeset mathematics: laid out once as boxes, then spelt as MathML or TeX."""
