"""The paper's two methods: elevations from a column, the rest from the centre row, and a step that pairs them.

Everything here works on a line of antennas, numbered n from its centre. A wave on it is exp(j (n slope - n^2 chirp)),
with slope = k d u and chirp = k d^2 (1 - u^2) / 2r for wavenumber k, pitch d, direction cosine u and range r.
"""
