"""RIVM's ozone at 19 rural stations, 2017 to 2023. The weather that goes with it is KNMI's observed one."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="multibranch")
    config.data.required = "RIVM's hourly ozone, a column a station"
    config.data.update(columns="o3=*:ug/m3", timezone="+01:00", label="end")
    config.data.update(train_start="2017-01-01", validation_start="2021-01-01")
    config.data.update(test_start="2022-01-01", test_end="2023-12-31")
    return config
