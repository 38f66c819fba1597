{smcl}
{* *! version 0.1.0}{...}
{title:Title}

{phang}{bf:geovcov} {hline 2} Regression with standard errors that survive spatial correlation

{title:Syntax}

{p 8 16 2}{cmd:geovcov} {depvar} [{indepvars}] [{cmd:(}{it:endogenous} {cmd:=} {it:instruments}{cmd:)}]
{ifin} [{it:{help weight}}] [{cmd:,} {it:options}]

{p 8 16 2}{cmd:geovcov} [{cmd:,} {opt level(#)}]

{p 8 16 2}{cmd:geovcov randomize} {it:terms} [{cmd:,} {opt draws(#)} {opt seed(#)} {opt side(x|y)}
{opt trend(#)} {opt assignment(varname)}]

{p 8 16 2}{cmd:geovcov compare} {it:term} [{cmd:,} {opt outcomes(varlist)} {opt methods(names)}
{opt draws(#)} {opt seed(#)}]

{p 8 16 2}{cmd:geovcov doctor}

{pstd}Factor and time-series operators, {cmd:aweight}s and {cmd:pweight}s are allowed. Names of
options, and of the variables in them, are written in full. A switch is turned off by {cmd:no}, as in
{cmd:norobust}.

{synoptset 28 tabbed}{...}
{synopthdr}
{synoptline}
{syntab:Model}
{synopt:{opt vce(method)}}one of those below, {cmd:matern} by default; or {cmd:robust} or {cmd:cluster} {it:varname}{p_end}
{synopt:{opt absorb(varlist)}}fixed effects; {cmd:a#b} interacts two{p_end}
{synopt:{opt family(name)}}{cmd:poisson}, {cmd:logit} or {cmd:probit}{p_end}
{synopt:{opt noconstant}}no intercept{p_end}
{synopt:{opt level(#)}}confidence level{p_end}
{syntab:Location}
{synopt:{opt lat(varname)} {opt lon(varname)}}degrees; variables with these names are found by themselves{p_end}
{synopt:{opt coords(varlist)}}planar coordinates instead{p_end}
{synopt:{opt unit(varname)} {opt time(varname)}}declare a panel; {cmd:xtset} is not consulted{p_end}
{syntab:Methods and their options}
{synopt:{cmd:matern}}{opt preset(paper)} {opt likelihood(reml|ml)} {opt smoothness(#)} {opt range(#)} {opt structure(#)} {opt autocorrelation(#)} {opt robust} {opt groups(varlist)} {opt anisotropy} {opt approx(name)}{p_end}
{synopt:{cmd:matern_hac}}{opt meat(squares|products)} {opt smoothness(#)} {opt range(#)} {opt structure(#)} {opt autocorrelation(#)} {opt approx(name)} {opt repair}{p_end}
{synopt:{cmd:components}}{opt groups(varlist)} {opt distance} {opt range(#)} {opt likelihood(ml|reml)} {opt approx(name)}{p_end}
{synopt:{cmd:conley}}{opt cutoff(#|auto)} {opt kernel(uniform|bartlett)} {opt lag(#)} {opt time_kernel(name)} {opt distance(name)} {opt small_sample} {opt repair} {opt preset(fixest|acreg)}{p_end}
{synopt:{cmd:scpc}}{opt avc(#)} {opt conditional} {opt cluster(varname)} {opt approx(name)}{p_end}
{synopt:{cmd:tmo}}{opt outcomes(varlist)} {opt threshold(#)} {opt cluster(varname)} {opt cutoff(#)} {opt kernel(name)} {opt base(scpc)} {opt avc(#)} {opt null(name)} {opt null_norm(#)} {opt null_trim(#)} {opt max_missing(#)} {opt repair}{p_end}
{synopt:{cmd:bch}}{opt clusters(#|varname)} {opt partition(kmeans|lon|lat)} {opt adjust(bm)}{p_end}
{synopt:{cmd:im}}{opt clusters(#|varname)} {opt partition(name)}{p_end}
{synopt:{cmd:crs}}{opt clusters(#|varname)} {opt partition(name)} {opt draws(#)} {opt seed(#)}{p_end}
{synopt:{cmd:neyman}}{opt treatment(varname)} {opt cluster(varname)}{p_end}
{synoptline}

{title:Description}

{pstd}{cmd:geovcov} estimates a linear, instrumental-variables or generalized linear model in Python,
and posts the chosen method's inference. Distances are in km; a length may be written {cmd:150mi}.
Observations without coordinates are dropped, with a warning. The manual in the project's
{cmd:docs} folder defines each method.

{pstd}{cmd:esttab} shows the method's own p-values, stars and intervals, as it prefers {cmd:e(p)},
{cmd:e(ci_l)} and {cmd:e(ci_u)} to its own. {cmd:test}, {cmd:lincom} and {cmd:ereturn display} do not:
they use {cmd:e(V)} and {cmd:e(df_r)}, which is wrong after {cmd:scpc}, {cmd:im} and {cmd:crs}.

{pstd}{cmd:geovcov randomize} asks whether spatial noise would have explained the outcome as well, and
{cmd:geovcov compare} runs every method on one term. Both estimate the last model again, so its data
must be in memory and unchanged.

{pstd}{bf:This command has not yet been run in Stata.} Its Python side is tested against a stand-in for
Stata's interface. Run {cmd:geovcov_example.do}, which checks its results against Stata's own.

{marker setup}{...}
{title:Set-up}

{pstd}Install the Python package geovcov in Python 3.11 or later, and point Stata to that Python with
{cmd:python set exec} {it:path}{cmd:, permanently}. In a terminal, {cmd:geovcov doctor} prints the exact
line. Restart Stata, and type {cmd:geovcov doctor} there too.

{pstd}If Stata's Python cannot be made to work, save the data and use the command line:
{cmd:shell geovcov fit data.dta "y ~ x" --out table.tex}.

{title:Examples}

{phang}{cmd:. geovcov y x i.group, absorb(state)}{p_end}
{phang}{cmd:. geovcov y (x = z) [aweight = pop], vce(conley) cutoff(100) kernel(bartlett)}{p_end}
{phang}{cmd:. geovcov y x, absorb(county year) unit(county) time(year)}{p_end}
{phang}{cmd:. geovcov randomize x, seed(1)}{p_end}

{title:Stored results}

{pstd}{cmd:e(b)}, {cmd:e(V)}, {cmd:e(se)}, {cmd:e(t)}, {cmd:e(p)}, {cmd:e(ci_l)}, {cmd:e(ci_u)},
{cmd:e(sample)}, {cmd:e(N)}, {cmd:e(df_r)}, {cmd:e(level)}, {cmd:e(r2)}, {cmd:e(vce)}, {cmd:e(label)}, and each
of the method's details, such as {cmd:e(effective_range)} and {cmd:e(structure)}. A term without a
standard error has zeros in {cmd:e(V)} and is missing in the others. {cmd:randomize} stores {cmd:r(p)},
{cmd:r(p_x)}, {cmd:r(p_y)} and its details; {cmd:compare} stores {cmd:r(table)}.
