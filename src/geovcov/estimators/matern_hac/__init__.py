from geovcov.estimators.matern_hac.estimator import METHOD as METHOD
