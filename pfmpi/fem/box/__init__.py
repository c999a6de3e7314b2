"""Gauss-Lobatto elements on boxes, as Kronecker products of one-dimensional factors."""
