"""Weather-model forecasts, from the files that people have to hourly rows for each station."""
