from geovcov.estimators.shift_share.estimator import METHOD as METHOD
