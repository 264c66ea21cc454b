"""W-R laws, from a car's wiper reading to rain: fitting, validation and prediction intervals."""
