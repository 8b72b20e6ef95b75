"""Radios through SoapySDR, whose bindings are imported only when one is opened."""
