* A tour of geovcov that checks its own results against Stata's: it stops at the first difference.
version 16
geovcov doctor

clear
set seed 1
set obs 300
generate double lat = 35 + 10 * runiform()
generate double lon = -100 + 15 * runiform()
generate region = ceil((lon + 100) / 1.5)
generate group = mod(_n, 3)
generate double w = 1 + runiform()
generate double z = sin(lat) + rnormal()
generate double x = z + cos(lon) + rnormal()
generate double y = 0.5 * x + sin(lat + lon) + rnormal()
replace x = . in 1/5

* On a column of clusters, BCH is Stata's cluster sandwich without the factor (n-1)/(n-k).
regress y x i.group if lat < 44 [aweight = w], vce(cluster region)
scalar slope = _b[x]
scalar spread = _se[x] * sqrt((e(N) - e(rank)) / (e(N) - 1))
generate used = e(sample)
geovcov y x i.group if lat < 44 [aweight = w], vce(bch) clusters(region)
assert reldif(_b[x], scalar(slope)) < 1e-8
assert reldif(_se[x], scalar(spread)) < 1e-8
assert e(sample) == used

* Fixed effects and instruments give the usual estimates.
ivregress 2sls y i.region (x = z)
scalar slope = _b[x]
geovcov y (x = z), absorb(region) vce(conley) cutoff(100)
assert reldif(_b[x], scalar(slope)) < 1e-6

* SCPC posts its own p-values and intervals, which esttab then shows.
geovcov y x, vce(scpc) level(90)
matrix own_p = e(p)
matrix own_lower = e(ci_l)
assert own_p[1, 1] > 2 * normal(-abs(_b[x] / _se[x]))
assert (own_p[1, 1] < 0.1) == (own_lower[1, 1] > 0)
geovcov, level(99)

* The default, and the tests that follow an estimation.
geovcov y x, lat(lat) lon(lon)
assert e(structure) > 0 & e(structure) <= 1
geovcov randomize x, draws(999) seed(1)
assert r(p) >= 0.001 & r(p) == max(r(p_x), r(p_y))
geovcov compare x, draws(999) seed(1)
matrix list r(table)

display as result "Every check passed."
