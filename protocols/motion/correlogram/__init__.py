"""`correlogram`: full correlation analysis of fixed sensors' series, pooled by consensus.

"By trial" beside a constant means the comparison that docs/methods/correlogram.md describes.
"""
