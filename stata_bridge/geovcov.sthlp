{smcl}
{* *! version 0.2.0}{...}
{title:Title}

{phang}{bf:geovcov} {hline 2} Regression with standard errors that survive spatial correlation

{pstd}{bf:This command has not yet been run in Stata.} Its ado-file is run by a small interpreter
written for the project's tests, with stand-ins for Stata's estimators. Run the
{help geovcov##setup:self-test} before you rely on it.

{title:Syntax}

{pstd}After {cmd:regress}, {cmd:areg}, {cmd:reghdfe}, {cmd:xtreg, fe}, {cmd:ivregress 2sls},
{cmd:ivreg2}, {cmd:ivreghdfe}, {cmd:logit}, {cmd:logistic}, {cmd:probit}, {cmd:poisson}, {cmd:ppmlhdfe} or {cmd:geovcov}

{p 8 16 2}{cmd:geovcov} [{cmd:,} {opt vce(method)} {it:options}]

{p 8 16 2}{cmd:geovcov lincom} {it:exp} [{cmd:,} {opt vce(method)} {it:options}]

{p 8 16 2}{cmd:geovcov test} {it:terms} | {it:exp} {cmd:=} {it:exp} | {cmd:(}{it:...}{cmd:)} {cmd:(}{it:...}{cmd:)}
[{cmd:,} {opt vce(method)} {it:options}]

{p 8 16 2}{cmd:geovcov firststage} [{cmd:,} {opt vce(method)} {it:options}]

{p 8 16 2}{cmd:geovcov randomize} {it:terms} [{cmd:,} {opt draws(#)} {opt seed(#)} {opt side(x|y)}
{opt trend(#)} {opt assignment(varname)} {it:location_options}]

{p 8 16 2}{cmd:geovcov compare} {it:term} [{cmd:,} {opt outcomes(varlist)} {opt methods(names)}
{opt draws(#)} {opt seed(#)} {it:location_options}]

{p 8 16 2}{cmd:geovcov unit_root} [{cmd:,} {opt q(#)} {opt alpha(#)} {opt level(#)} {opt draws(#)}
{opt seed(#)} {it:location_options}]

{p 8 16 2}{cmd:geovcov detrend} [{cmd:lbmgls}|{cmd:nn}|{cmd:iso}|{cmd:cluster}|{cmd:basis}] [{cmd:,}
{opt radius(#)} {opt by(#|varname)} {it:basis_options} {opt vce(method)} {it:options}]

{p 8 16 2}{cmd:geovcov anderson_rubin} [{cmd:,} {opt value(#)} {opt vce(method)} {it:options}]

{pstd}After {cmd:geovcov}

{p 8 16 2}{cmd:geovcov cite} [{cmd:,} {opt lat:ex} {opt bib:tex}]

{pstd}On its own

{p 8 16 2}{cmd:geovcov} {depvar} [{indepvars}] [{cmd:(}{it:endogenous} {cmd:=} {it:instruments}{cmd:)}]
{ifin} [{it:{help weight}}] [{cmd:,} {opt vce(method)} {it:model_options} {it:options}]

{p 8 16 2}{cmd:geovcov unit_root} {varname} {ifin} [{cmd:,} {it:as above}]

{p 8 16 2}{cmd:geovcov doctor}

{pstd}Factor and time-series operators, {cmd:aweight}s and {cmd:pweight}s are allowed. A method's
options may stand inside {cmd:vce()} after a comma, and may be cut to any three or more letters that
are unambiguous. {cmd:nogroups} is the empty list of groups. A lag may have a unit, as in
{cmd:lag(8 weeks)}. If the outcome is called randomize or compare, put its name in parentheses.
If a variable has the name of another subcommand, write that as in {cmd:geovcov _test}.

{synoptset 34 tabbed}{...}
{synopthdr}
{synoptline}
{syntab:Model}
{synopt:{opt a:bsorb(varlist)}}fixed effects; {cmd:a#b} interacts two, and {cmd:a##c.year} adds a trend for each level{p_end}
{synopt:{opt f:amily(poisson|logit|probit)}}least squares by default{p_end}
{synopt:{opt e:xposure(varname)}}its log enters a Poisson model with coefficient 1{p_end}
{synopt:{opt off:set(varname)}}enters a model that has a family with coefficient 1{p_end}
{synopt:{opt noc:onstant}}no intercept{p_end}
{syntab:Inference}
{synopt:{opt vce(method)}}one of those below, {cmd:matern} by default; or {opt r:obust},
{opt cl:uster} {it:varlist}, {opt ols}, {opt hc2} or {opt hc3}. The default is geovcov's extension of Kelly's estimator,
and {opt preset(paper)} is his{p_end}
{synopt:{opt cl:uster(varlist)}}without {cmd:vce()}, the same as {cmd:vce(cluster} {it:varlist}{cmd:)}; {cmd:a#b} interacts two{p_end}
{synopt:{opt nocl:uster}}forget the clusters of the last estimates{p_end}
{synopt:{opt l:evel(#)}}confidence level{p_end}
{synopt:{opt noxtset}}do not take the panel from {cmd:xtset}{p_end}
{syntab:Reporting}
{synopt:{opt ef:orm}, {opt irr}, {opt or}}show exp(b){p_end}
{synopt:{opt nohe:ader}, {opt notab:le}, {opt nofoot:note}}leave out that part{p_end}
{* begin options}{...}
{syntab:Location}
{synopt:{opt lat(varname)}}Latitudes (degrees). Default: found by its name{p_end}
{synopt:{opt lon(varname)}}Longitudes, from -180 or from 0 (degrees). Default: found by its name{p_end}
{synopt:{opt coords(varlist)}}Coordinates on a plane, in any number of dimensions and any unit; or a column of shapes{p_end}
{synopt:{opt locations(filename)}}A table of each place's coordinates, or one of the built-in tables 'us_counties', 'us_states',
'us_zips' and 'countries'{p_end}
{synopt:{opt on(varlist)}}The key that matches rows to that table, such as fips or fips=GEOID{p_end}
{synopt:{opt unit(varname)}}The units of a panel: a column, or several as in county#sector{p_end}
{synopt:{opt time(varname)}}The periods of a panel, or of repeated cross-sections{p_end}
{syntab:vce(matern)}
{synopt:{opt preset(paper)}}Use Kelly's own estimator in place of geovcov's{p_end}
{synopt:{opt likelihood(reml|ml)}}How the covariance is fitted. REML allows for what the regressors and fixed effects take out of the
residuals, and ML does not. Default: reml{p_end}
{synopt:{opt smoothness(#)}}The Matérn smoothness κ. At 0.5 the correlation falls exponentially with distance. Used only when
structure() is not 0. Default: 0.5; with norobust, the likeliest of 0.5, 1, … 2.5{p_end}
{synopt:{opt range(#)}}The distance at which the spatial correlation has fallen to about 0.14. Used only when structure()
is not 0. Default: fitted{p_end}
{synopt:{opt structure(#)}}The share of the errors' variance that is spatially correlated. Default: fitted{p_end}
{synopt:{opt autocorrelation(#)}}The correlation between successive periods of a panel. Default: fitted{p_end}
{synopt:[{cmd:no}]{opt robust}}Correct the fitted model's variance by the regression's own scores. Default: on{p_end}
{synopt:{opt groups(varlist)}}Columns such as state, whose groups share a random shock. In a panel the shocks are serially
correlated. An empty list turns off the warnings about groups that you did not name{p_end}
{synopt:{opt cluster(varlist)}}Rows that share a value of any of these, such as industry or state#year, may be correlated at any
distance{p_end}
{synopt:[{cmd:no}]{opt anisotropy}}Let the correlation reach further in one direction. This fits a ratio of ranges, and an angle from
east towards north. Used only when structure() is not 0. Default: off{p_end}
{synopt:{opt approx(auto|exact|vecchia)}}How the likelihood is computed: 'auto' is exact up to 1,200 sites, and uses Vecchia's approximation
above. Default: auto{p_end}
{syntab:vce(conley)}
{synopt:{opt cutoff(#|auto)}}Rows further apart than this are taken to be uncorrelated. 'auto' uses the range that matern fits. A
list gives one cutoff for each axis of coords(). Required{p_end}
{synopt:{opt kernel(uniform|bartlett|epanechnikov)}}How a pair's weight falls with distance, within the cutoff. Default: uniform{p_end}
{synopt:{opt cluster(varlist)}}Rows that share a value of any of these, such as industry or state#year, may be correlated at any
distance{p_end}
{synopt:{opt lag(#|inf)}}The longest gap in time over which a unit's errors may be correlated, such as 2 or 8 weeks (in the
unit of time()). Default: all lags{p_end}
{synopt:{opt time_kernel(uniform|bartlett|epanechnikov)}}How a pair's weight falls with the gap in time. Used only with a finite lag(). Default: bartlett{p_end}
{synopt:[{cmd:no}]{opt across_periods}}Let neighbours be correlated in different periods too. The weights in space and in time are
multiplied. Used only with time(), and without preset(fixest). Default: off{p_end}
{synopt:{opt distance(spherical|triangular|acreg)}}How distance is measured: by the great circle, by fixest's or acreg's flat formula, or by your own
matrix or network. Default: spherical{p_end}
{synopt:[{cmd:no}]{opt small_sample}}Multiply the variance by n/(n−K). Default: on{p_end}
{synopt:[{cmd:no}]{opt repair}}Set any negative eigenvalues of the covariance matrix to zero. Default: on{p_end}
{synopt:{opt preset(fixest|acreg|conleyreg)}}Follow that program's conventions, which replace the defaults above{p_end}
{syntab:vce(bch)}
{synopt:{opt clusters(#|varname)}}A column of clusters, or how many to form from the coordinates. Default: 6{p_end}
{synopt:{opt partition(kmeans|medoids|lon|lat)}}How clusters are formed from the coordinates: by a deterministic k-means, by k-medoids, or as
stripes with equal numbers of rows. Default: kmeans{p_end}
{synopt:{opt adjust(bm)}}Use Bell and McCaffrey's bias correction (CR2) and degrees of freedom, which are worked out for
independent errors of equal variance{p_end}
{syntab:vce(im)}
{synopt:{opt clusters(#|varname)}}A column of clusters, or how many to form from the coordinates. Default: 8{p_end}
{synopt:{opt partition(kmeans|medoids|lon|lat)}}How clusters are formed from the coordinates: by a deterministic k-means, by k-medoids, or as
stripes with equal numbers of rows. Default: kmeans{p_end}
{syntab:vce(crs)}
{synopt:{opt clusters(#|varname)}}A column of clusters, or how many to form from the coordinates. Default: 8{p_end}
{synopt:{opt partition(kmeans|medoids|lon|lat)}}How clusters are formed from the coordinates: by a deterministic k-means, by k-medoids, or as
stripes with equal numbers of rows. Default: kmeans{p_end}
{synopt:{opt draws(#)}}Sign changes to sample, when there are more than 16 clusters. Default: 20000{p_end}
{synopt:{opt seed(#)}}The seed for sampling sign changes. Default: 0{p_end}
{syntab:vce(scpc)}
{synopt:{opt avc(#)}}The largest average correlation between sites to guard against. Default: 0.03{p_end}
{synopt:[{cmd:no}]{opt conditional}}Also control the test's size given the values of each regressor. Default: on if the model has
regressors{p_end}
{synopt:{opt cluster(varname)}}Sum the scores within these clusters, each of which has one location. Needed only if several
clusters share a site{p_end}
{synopt:{opt approx(auto|exact|tree)}}How the components are computed: 'auto' is exact up to 4,000 sites, and groups distant sites in a
tree above. Default: auto{p_end}
{syntab:vce(matern_hac)}
{synopt:{opt meat(squares|products)}}Use squared residuals, as the paper's tables do, or products of residuals, as its formula does.
Default: squares{p_end}
{synopt:{opt smoothness(#)}}The Matérn smoothness κ. At 0.5 the correlation falls exponentially with distance. Used only when
structure() is not 0. Default: 0.5{p_end}
{synopt:{opt range(#)}}The distance at which the spatial correlation has fallen to about 0.14. Used only when structure()
is not 0. Default: fitted{p_end}
{synopt:{opt structure(#)}}The share of the errors' variance that is spatially correlated. Default: fitted{p_end}
{synopt:{opt autocorrelation(#)}}Makes the correlation between a panel's periods an AR(1) with this coefficient. Default: the
residuals' own correlations{p_end}
{synopt:{opt approx(auto|exact|vecchia)}}How the likelihood is computed: 'auto' is exact up to 1,200 sites, and uses Vecchia's approximation
above. Default: auto{p_end}
{synopt:[{cmd:no}]{opt repair}}Set any negative eigenvalues of the covariance matrix to zero. Default: on{p_end}
{syntab:vce(components)}
{synopt:{opt groups(varlist)}}Columns such as state, whose groups share a random shock{p_end}
{synopt:[{cmd:no}]{opt distance}}Add a shock whose correlation falls exponentially with distance. Default: off{p_end}
{synopt:{opt range(#)}}The distance at which the spatial correlation has fallen to about 0.14. Default: fitted{p_end}
{synopt:{opt likelihood(ml|reml)}}How the variances are fitted. REML allows for what the regressors and fixed effects take out of the
residuals, and ML does not. Default: ml{p_end}
{synopt:{opt approx(auto|exact|vecchia)}}How the likelihood is computed: 'auto' is exact up to 1,200 sites, and uses Vecchia's approximation
above. Used only with distance. Default: auto{p_end}
{syntab:vce(tmo)}
{synopt:{opt outcomes(varlist)}}The auxiliary outcomes, by name or by a pattern such as *_d. Use dozens. Required{p_end}
{synopt:{opt threshold(#)}}Pairs whose correlation is larger than this in size are kept. Default: chosen from the data{p_end}
{synopt:{opt cluster(varname)}}Keep all pairs within these clusters, and apply the threshold to the others{p_end}
{synopt:{opt cutoff(#)}}Also keep all pairs within this distance{p_end}
{synopt:{opt kernel(uniform|bartlett|epanechnikov)}}The weights on the pairs within the cutoff. Used only with cutoff(). Default: uniform{p_end}
{synopt:{opt base(hc1|cluster|conley|scpc)}}The estimator to which the kept pairs are added. SCPC brings its own critical values (the paper's
equations B.9 and B.10). Default: as cluster() and cutoff() imply{p_end}
{synopt:{opt avc(#)}}The largest average correlation between sites to guard against. Used only with base(scpc). Default:
0.03{p_end}
{synopt:{opt null(iqr|density|mass)}}How the spread of uncorrelated pairs is estimated: from the quartiles, or by fitting a normal to the
histogram (the paper's Appendix B.5). Default: iqr{p_end}
{synopt:{opt null_norm(1|2|inf)}}The norm that the fit to the histogram minimizes. Used only with null(density) or null(mass).
Default: 2{p_end}
{synopt:{opt null_trim(#)}}The share of each tail that the fit to the histogram leaves out. Used only with null(density) or
null(mass). Default: 0.25{p_end}
{synopt:{opt max_missing(#)}}Drop the outcomes that are missing in more than this share of rows; in a panel, period by period.
Default: 0.1{p_end}
{synopt:[{cmd:no}]{opt repair}}Set any negative eigenvalues of the covariance matrix to zero. Default: on{p_end}
{syntab:vce(neyman)}
{synopt:{opt treatment(term)}}The randomized term. Default: the only binary term{p_end}
{synopt:{opt cluster(varname)}}The level at which treatment was assigned. Default: a panel's units, or else the rows{p_end}
{syntab:vce(dyadic)}
{synopt:{opt members(varlist)}}The two columns that name the members of each row's pair. Required{p_end}
{synopt:{opt cutoff(#|0)}}Rows whose members are this near may be correlated too. It needs locations() with a row for each
member, and on() for the key in that table{p_end}
{synopt:[{cmd:no}]{opt repair}}Set any negative eigenvalues of the covariance matrix to zero. Default: on{p_end}
{syntab:vce(shift_share)}
{synopt:{opt shares(varlist)}}The exposure shares: a column for each sector, or each sector and period of a panel. Required{p_end}
{synopt:{opt sector_clusters(matname|list)}}Each sector's cluster. Shocks may be correlated within one{p_end}
{synopt:{opt shocks(matname|list)}}Each sector's shock. With them the method is BHJ, and without them AKM{p_end}
{synopt:[{cmd:no}]{opt impose_null}}Impose the null hypothesis, as AKM0 does. The confidence set may then be unbounded. Default: off{p_end}
{synopt:{opt term(term)}}The shift-share term. Default: the endogenous term, or else the first{p_end}
{* end options}{...}
{synoptline}

{pstd}acreg's {opt latitude()}, {opt longitude()}, {opt id()}, {opt distcutoff()}, {opt lagcutoff()},
{opt bartlett}, {opt hac}, {opt pfe1()}, {opt pfe2()}, {opt spatial} and {opt dropsingletons} are taken too, and
a cutoff implies {cmd:vce(conley)}. They are only spellings: acreg's conventions need {cmd:preset(acreg)}.
So are {opt noabsorb} and {opt nolog}. The options of reghdfe's solver are ignored, with a note, and no
absorbed effect is saved.

{pstd}{opt shocks()} and {opt sector_clusters()} take a list in the order of {opt shares()}, or a matrix with
one row or column, which is matched by name if its names are the shares'. {opt members()} with different
value labels are matched by label.

{title:Description}

{pstd}{cmd:geovcov} estimates a linear, instrumental-variables or generalized linear model in Python,
and posts the chosen method's inference. Distances are in km; a length may be written {cmd:150mi}.
The manual in the project's {cmd:docs} folder defines each method.

{pstd}{bf:After another estimator}, it estimates that model again on {cmd:e(sample)}, and stops unless
N and the coefficients are the same. It also stops if a row of the sample has no coordinates. After
any refusal, or Break, {cmd:e()} and the data are as they were. After {cmd:geovcov} itself, the location options
carry over, and so does the method unless you give {cmd:vce()}, or a bare {cmd:cluster()}, which is Stata's own
unless the method is built on clusters. With no option but {cmd:level()} and those of reporting, it shows the table again and leaves {cmd:e()} alone.

{pstd}{bf:The earlier clusters} are carried into {cmd:cluster()} by {cmd:matern}, {cmd:conley} and {cmd:tmo},
with a note, unless the method covers them, as it does a panel's units and compact regions. If the method has
no place for them, or you give your own {cmd:cluster()}, the output names them. {cmd:nocluster} forgets them.

{pstd}{cmd:geovcov lincom}, {cmd:geovcov test} and {cmd:geovcov firststage} give the method's own inference on
a combination, on restrictions, and on the strength of the instruments. They leave {cmd:e()} alone. As in
boottest, if x is a coefficient in {cmd:e(b)}, then {cmd:geovcov x} is {cmd:geovcov lincom x} and {cmd:geovcov x = 1} is a
test. For the mean of x, write {cmd:geovcov (x)}. {cmd:geovcov x c} is always a regression, and warns if both are coefficients.

{pstd}{bf:On its own}, it drops observations that lack coordinates, a cluster or an absorbed variable,
that are alone in an absorbed group, or that a dummy or an absorbed group predicts perfectly. It says
how many and why. Base levels are chosen from the observations that remain.

{pstd}{bf:xtset and spset} supply {cmd:unit()}, {cmd:time()} and the coordinates, with a note, unless
you give your own. Variables called lat and lon come before {cmd:spset}. Lags count periods of
{cmd:xtset}'s {cmd:delta()}, or of the time variable's format. Dates that are weeks, months, quarters or
years apart count in those. A note under the table says how places and times were read.

{pstd}{bf:The variables that are named} by the call, the earlier command, {cmd:xtset} or {cmd:spset} are copied to
Python, with the coordinates. Any others are chosen from a few hundred of their observations. Where observations share a
place, a method that uses places copies two that look like origin and destination. Without a declared panel, it also copies
those that your dummies were made from, and up to two that are named like dates. To warn of shocks by group, the default
method, unless {cmd:nogroups}, and {cmd:geovcov compare} copy at most five that neighbours share or that a regressor follows.
{cmd:vce(dyadic)} copies one other code for each numeric member.

{pstd}{cmd:geovcov randomize} asks whether spatial noise would have explained the outcome as well, and
{cmd:geovcov compare} runs every method on one term. Neither changes {cmd:e()}. Without
{cmd:seed()}, {cmd:set seed} fixes their draws.

{pstd}{cmd:geovcov cite} prints a paragraph for a paper's methods section, on the standard errors that are in
{cmd:e()}, with its references. {opt latex} prints it for LaTeX with natbib, and {opt bibtex} prints the
references as BibTeX. It needs no data, and changes nothing.

{pstd}{cmd:geovcov unit_root} tests whether a variable, or a model's errors and outcome, wander across the
whole map. It returns {cmd:r(p_i1)} for the null of a unit root and {cmd:r(p_i0)} for that of weak correlation.
Unless the outcome is stationary, run {cmd:geovcov detrend}, which estimates the model again without its
trends and replaces {cmd:e()}. The {it:basis_options} are {opt term()}, {opt max_splines()}, {opt splines()},
{opt components()}, {opt clusters()}, {opt max_clusters()}, {opt partition()}, {opt draws()}, {opt seed()} and
{cmd:preset(paper)}. {cmd:geovcov anderson_rubin} gives a confidence set that holds however weak the instruments
are, with a row of {cmd:r(table)} for each piece and a missing value for an infinite end.

{title:Tables and postestimation}

{pstd}{cmd:esttab} shows the method's own p-values, stars and intervals.
{bf:It prints the intervals in e() whatever its own level() says}, so give both commands the same level.
For {cmd:coefplot}, add {cmd:ci((ci_l ci_u))}.

{pstd}Stata's {cmd:test}, {cmd:lincom}, {cmd:margins} and {cmd:estimates table} know only {cmd:e(V)} and
{cmd:e(df_r)}, so their p-values are not the method's. Use {cmd:geovcov test} and {cmd:geovcov lincom}. Never use
them after {cmd:im}, {cmd:crs} or {cmd:shift_share}, or for a joint test after {cmd:scpc}. {cmd:margins} is
declared unavailable after {cmd:im}, {cmd:crs} and {cmd:detrend}. After {cmd:absorb()} it needs {cmd:predict(xb)}, and
warns that only slopes and contrasts are right. It also warns if a term has no standard error.

{pstd}{cmd:predict} gives the fitted mean, also as {cmd:pr} or {cmd:n}; {cmd:residuals}, {cmd:xb} or {cmd:stdp}.
After {cmd:absorb()} it gives only the last two, which leave out the absorbed effects.

{pstd}{cmd:vce(robust)} and {cmd:vce(cluster)} have the small-sample factors of {cmd:regress} in every
model. They are thus larger than those of {cmd:poisson}, {cmd:ppmlhdfe}, {cmd:logit}, and of
{cmd:ivregress} without {cmd:small}.

{marker setup}{...}
{title:Set-up}

{pstd}Update Stata fully, and install the Python package geovcov in Python 3.11 to 3.13. With an older Stata,
3.11 is the likeliest to load. In a terminal, {cmd:geovcov doctor} prints the lines to give Stata:
{cmd:python set exec}, and for a virtual environment {cmd:python set userpath} too. Restart Stata, and run the
self-test. It compares the command with Stata's own and with figures from Python, goes on after a failure, and
ends with a short log. Please send us that.

{phang2}{cmd:. findfile geovcov_example.do}{p_end}
{phang2}{cmd:. do "`r(fn)'"}{p_end}

{pstd}In Stata, {cmd:geovcov doctor} tries a regression in a separate process, and then inside Stata.
If Stata's Python cannot be made to work, save the data and use the command line:
{cmd:shell geovcov fit data.dta "y ~ x" --out table.tex}.

{title:Examples}

{phang}{cmd:. reghdfe y x i.group, absorb(county year)}{p_end}
{phang}{cmd:. geovcov, unit(county) time(year)}{p_end}
{phang}{cmd:. geovcov, vce(conley, cutoff(100) lag(2))}{p_end}
{phang}{cmd:. geovcov lincom x + 2.group}{p_end}
{phang}{cmd:. geovcov test i.group}{p_end}
{phang}{cmd:. geovcov randomize x, seed(1)}{p_end}
{phang}{cmd:. geovcov, locations(us_counties) on(fips)}{p_end}
{phang}{cmd:. geovcov, vce(scpc) locations(centroids) on(county=fips)}{p_end}
{phang}{cmd:. geovcov y (x = z) [aweight = pop], absorb(state) vce(scpc)}{p_end}

{title:Stored results}

{synoptset 34 tabbed}{...}
{synopt:{cmd:e(b) e(V) e(sample) e(N)}}as usual. A term without a standard error has zeros in {cmd:e(V)}{p_end}
{synopt:{cmd:e(se) e(t) e(p) e(ci_l) e(ci_u)}}the method's own, at {cmd:e(level)}; also in {cmd:r(table)}{p_end}
{synopt:{cmd:e(df_term)}}for each term, degrees of freedom at which a t interval at {cmd:e(level)} is as
wide as the method's{p_end}
{synopt:{cmd:e(df_r)}}the fewest of those, rounded down, leaving out the constant and the dummies of factors
with three levels or more, unless there is nothing else{p_end}
{synopt:{cmd:e(F) e(p_F) e(df_m)}}the test of all the slopes, if the method has a joint test, and their number{p_end}
{synopt:{cmd:e(vce) e(vcetype) e(vce_options) e(label)}}the method, its title, its options, and a line for a table note{p_end}
{synopt:{cmd:e(location) e(notes)}}the location options that were used, and the note under the table{p_end}
{synopt:{cmd:e(cite) e(cite_keys) e(cite_version)}}what {cmd:geovcov cite} prints: the paragraph, its references, and geovcov's version{p_end}
{synopt:{cmd:e(after) e(after_clustvar)}}the command line that {cmd:geovcov} followed, and its clusters{p_end}
{synopt:{cmd:e(absvars) e(clustvar) e(offset)}}as usual, with {cmd:e(wtype)}, {cmd:e(wexp)} and {cmd:e(family)}{p_end}
{synopt:{cmd:e(instd) e(insts) e(exexog)}}endogenous variables, all instruments, and the excluded ones{p_end}
{synopt:{cmd:e(F_first)}}the first stage's F under the method; {cmd:e(F_first1)} and so on for several{p_end}
{synopt:{cmd:e(r2) e(r2_a) e(r2_within)}}with {cmd:e(rss)} and {cmd:e(rmse)}; {cmd:e(ll)} for a family{p_end}

{pstd}Each of the method's details is in {cmd:e()} too; see {cmd:ereturn list}. {cmd:randomize} stores
{cmd:r(p)}, {cmd:r(p_x)}, {cmd:r(p_y)} and its details; {cmd:compare} stores {cmd:r(table)}, and its
verdict in {cmd:r(p)}, {cmd:r(lower)} and {cmd:r(upper)}.

{pstd}{cmd:lincom} stores {cmd:r(estimate)}, {cmd:r(se)}, {cmd:r(t)}, {cmd:r(p)}, {cmd:r(lb)}, {cmd:r(ub)} and
{cmd:r(df)}. {cmd:test} stores {cmd:r(F)}, {cmd:r(df)}, {cmd:r(df_r)} and {cmd:r(p)}. {cmd:firststage} stores each
term's F and conditional F in {cmd:r(table)}, and {cmd:r(rk_F)}; for one endogenous variable also {cmd:r(F)},
{cmd:r(effective_F)} and its {cmd:r(critical_value)}.
