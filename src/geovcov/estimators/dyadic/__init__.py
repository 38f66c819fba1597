from geovcov.estimators.dyadic.estimator import METHOD as METHOD
