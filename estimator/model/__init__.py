"""The one measurement model, which the estimator, the bounds, the simulator and the calibrations share.

    reading[m, f] = sum_n B[m, n, f] sum_k g_k E_n(u_k) V_k(n) wave(n, f; k) + scatter + noise

Path k has the gain g and comes from the direction u. It reaches antenna n as far as its visibility V allows, and is
heard there through the element's pattern E. The front end B turns the antennas' signals into readings m on tones f.
"""
