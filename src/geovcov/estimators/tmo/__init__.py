from geovcov.estimators.tmo.estimator import METHOD as METHOD
