"""The steps that every format shares on its way to sweeps."""
