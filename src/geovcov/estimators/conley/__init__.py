from geovcov.estimators.conley.estimator import METHOD as METHOD
