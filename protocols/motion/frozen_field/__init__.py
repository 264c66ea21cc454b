"""`frozen-field`: a recursive maximum-likelihood fit of a moving random field, pooled by consensus.

A constant that is "set by trial" was chosen by its results on simulated networks, on other seeds than the
benchmark's and with the real data of docs/accuracy.md at hand. None is the optimum of a systematic search.
"""
