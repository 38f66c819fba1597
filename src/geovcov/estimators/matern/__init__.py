from geovcov.estimators.matern.estimator import METHOD as METHOD
