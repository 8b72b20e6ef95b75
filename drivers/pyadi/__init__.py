"""AD9361 radios through pyadi-iio, which is imported only when one is opened."""
