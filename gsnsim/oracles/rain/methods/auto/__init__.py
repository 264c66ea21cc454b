"""The rain method `auto`: a stacked regression on displaced radar and interpolated gauges.

Constants "set by trial" were chosen while the method was developed on OpenMRG's eight days of July 2015, with
no systematic search. docs/rain.md has its scores on other networks.
"""
