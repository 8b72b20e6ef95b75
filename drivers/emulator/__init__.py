"""The simulator behind the network protocol of iiod, so that the real libiio and pyadi-iio can talk to it."""
