"""What follows from a GEV law with no data: asymptotics, influence and the Wasserstein distance."""
