"""The 10-minute UV index of NREL and UNLV at Las Vegas, 2006 to 2018."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="surfuvnet")
    config.data.required = "the UNLV station's record"
    config.data.update(site="36.107,-115.1425,615", timezone="-08:00", label="end")
    config.data.update(train_start="2007-01-01", validation_start="2016-01-01")
    config.data.update(test_start="2017-01-01", test_end="2017-12-31")
    config.horizon = "28d"
    config.plan.timezone = "America/Los_Angeles"  # The logger ignores daylight saving; patients do not.
    return config
