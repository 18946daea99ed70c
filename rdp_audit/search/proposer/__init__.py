"""Propose plans. Each passes through `fit`, so the code here need not mind sizes or references.

starts          the obvious plans, and random ones
answers         the same for query answers, whose entries move by at most 1
mutations       plans near a given one, to climb by
simpler         plans that are easier to read than a given one
chains          chains of adjacent databases, to bisect along
"""
