// Equations (1) to (6) have the numbers that they have in docs/matern.md.
#import "results.typ": *

#let title = [Standard errors for spatial regressions:\ a fitted covariance, corrected by the scores]
#set document(title: "Standard errors for spatial regressions", author: "The geovcov developers", date: none)
#set page(paper: "a4", margin: (x: 2.4cm, y: 2.4cm), numbering: "1")
#set text(font: "Libertinus Serif", size: 11pt, lang: "en", region: "gb")
#set par(justify: true, leading: 0.58em, spacing: 0.95em)
#set heading(numbering: "1.1")
#show heading: set block(above: 1.3em, below: 0.75em)
#show heading.where(level: 1): set text(size: 12.5pt)
#show heading.where(level: 2): set text(size: 11pt)
#show raw: set text(size: 8.6pt)
#set figure(placement: auto, gap: 0.7em)
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.caption: it => align(left, text(size: 9.3pt)[*#it.supplement #context it.counter.display().* #it.body])
#show cite: it => { show "&": "and"; it }
#show table: set text(hyphenate: false)

#let by(key) = cite(key, form: "prose")
#let numbered(body) = math.equation(block: true, numbering: "(1)", body)

#let plain(row) = ("No fixed effects", row)
#let within(row) = ("State effects", row)
#let other(row) = ("Other designs", row)
#let real(row) = ("Real outcomes", row)
#let placebo(row) = ("Placebos", row)
#let beyond(row) = ("Beyond the model", row)
#let applied(row) = ("Other real designs", row)
#let stacked(row) = ("Clusters and stacked designs", row)

#let methods = ("HC1", "Clusters", "Conley", "SCPC", "Paper", "Default")
#let simulated = designs("No fixed effects", "State effects", "Other designs")
#let common = simulated + designs("Real outcomes")
#let liberal(some, method) = {
  let count = rates(some, method).filter(x => x > 0.08).len()
  if count == 0 [none] else [#count]
}

#align(center)[
  #text(size: 16pt, weight: "bold", title)

  #v(0.4em)
  The geovcov developers

  #text(size: 9.5pt)[For version #toml("/pyproject.toml").project.version. This paper has not been peer reviewed.]
]

#pad(x: 1.1cm, y: 0.5em, text(size: 9.7pt)[
  *Abstract.* This paper describes the standard errors that the geovcov package reports by default. A spatial
  covariance is fitted to the regression's residuals. A Conley-type sum of the scores sets the level of the variance, and the fitted
  covariance supplies what that sum is expected to miss, and the critical value. In a linear regression whose errors are normal, with a
  covariance known up to scale, the test holds its size in all but extreme cases. In practice the covariance is fitted, and the evidence is by simulation.
  On #common.len() designs, a 5% test rejects a true null in #span(common, "Default") of the draws. The rates are #span(common, "Clusters") for clustered errors,
  #span(common, "Conley") for Conley's at a fixed cutoff, and #span(common, "SCPC") for Müller and Watson's method.
  The default's intervals average #mean-length(common, "Default") times the ideal length. It was tuned on designs of the same kinds, and the others were not, so these figures favour it.
  On harder designs it fails: it rejects #size(beyond("varying slopes"), "Default") when an effect varies over space, and #size(beyond("both a slope across the map"), "Default") when both variables trend across the map.
])

= The problem

Places that are near each other are alike. When that is true of both a regressor and the error, the sample holds
fewer independent observations than it has rows, and the usual standard errors are too small. Take two
unrelated simulated variables on the 722 commuting zones of the United States, each with a correlation that fades over some
1,500~km, and regress one on the other. A 5% test with heteroskedasticity-robust errors finds an effect in
#size(plain("both E(1500, .9)"), "HC1") of the draws. Clustering by state brings that down only to
#size(plain("both E(1500, .9)"), "Clusters"). #by(<kelly2020direct>), #by(<kelly2020understanding>) and #by(<conley2025>) argue that this matters for published work.

There are three kinds of remedy. The first sums products of the regression's _scores_, which are the rows' shares of the estimation error, over pairs of rows
that are close, as #by(<conley1999>) does, or that share a large cluster @bester2011. It needs no model of the errors. But a
short cutoff leaves out pairs that are correlated, and a long one gives a sum that is noisy and biased towards zero,
because least squares makes the scores add up to zero. The second fits a covariance to the residuals and computes
the variance that it implies @barrios2012 @kelly2020direct. That is precise when the model is right, and has no defence when it is wrong, as under
heteroskedasticity. The third, the spatial correlation principal components (SCPC) of Müller and Watson (#cite(<muller2022>, form: "year"), #cite(<muller2023>, form: "year")), chooses the
critical value for the worst case in a family of spatial covariances. It comes with proofs, which hold under a bound on the average correlation between places.

geovcov's default, `vcov="matern"`, takes a part from each. It has a kernel sum as its base. It uses a fitted covariance as a
_working model_, in the way of #by(<bell2002>), to remove that sum's bias. And it takes the critical value from the
statistic's exact distribution under that model. A fixed rule sets the kernel's width. The parts are published, but their
combination is ours, and #ref(<credit>) says which is which.

= The estimator <estimator>

Let $y = X beta + epsilon$ have $n$ rows, where $X$ holds the regressors and the dummies of any fixed effects, and let $W$ be the diagonal matrix of weights. With
$A = W X (X' W X)^(-1)$ and $R = I - X A'$, the residuals are $e = R epsilon$. A coefficient, or any linear combination of coefficients, has
the estimation error $a' epsilon$, where $a$ is the matching combination of the columns of $A$. We want the variance of $a' epsilon$. With instruments,
$A$ has the projected regressors in place of $X$. In a generalized linear model (GLM), $e$ holds the Pearson residuals, and each row of $X$ is multiplied
by the root of its working weight. A _site_ is a distinct location, and $D_(i j)$ is the straight-line distance between the sites of rows $i$ and $j$, which on the globe is a chord.

== The working model

#block(sticky: true)[
  The errors' covariance is modelled as a sum of components $c$, each with a variance $v_c$, a factor $S_c$ in space and a factor $T_c$ between the rows' periods $t_i$ and $t_j$:
]

#numbered($ Sigma_(i j) = d_i d_j sum_c v_c thin S_c (i, j) thin T_c (t_i, t_j). $)

A plain cross-section has two components, and $T_c = d_i = 1$. One is independent noise. The other has the correlation
$S(i, j) = exp(-2 D_(i j) \/ r)$, which is that of #by(<matern1960>) with smoothness 1/2. At the _range_ $r$ it has fallen to 0.14. If rows share
a site there is a component for the site, and the user may name groups, such as states, that have shocks of their own.

The variances and the range are fitted to the residuals by restricted maximum likelihood, or REML @patterson1971. Residuals are smaller and less correlated than
errors, above all under fixed effects, and REML allows for that. The smoothness is fixed, since choosing it makes the answer jump between similar samples.
Above 1,200 sites the likelihood is that of the approximation of #by(<vecchia1988>).

With weights $w_i$, or a GLM's working weights $g_i$, the rows have unequal variances:

$ d_i^2 = theta_0 + theta_1 w_i + theta_2 \/ w_i + theta_3 g_i. $

These terms are the variances of a common shock, of a total and of a mean over $w_i$ people, and of overdispersion.
The $theta$ come from a gamma regression of $e_i^2$, and none is negative. A panel's unit has one $d$. The rest of the model is fitted to $e_i \/ d_i$.

In a panel, slow changes are often correlated over longer distances than yearly noise, and it is the slow changes that a lasting policy is confounded with. So there are up to three
spatial fits, each with its own range and noise. One is to the units' mean residuals, unless fixed effects absorb them, and has $T_c = 1$. One is to the units' linear trends, and its $T_c$ is proportional to the product of the two centred dates.
One is to the rest, which is AR(1) in time, net of the trend. Without period effects there is also an AR(1) shock common to all units. The package's manual gives the details of the fit, with missing periods and repeated cross-sections, in `docs/matern.md`.

== The variance

The scores are $psi_i = a_i e_i$. Their products are summed over all pairs of rows, in whichever periods, with a Gaussian kernel:

#numbered($ Q = sum_(i, j) K_(i j) psi_i psi_j, quad K_(i j) = exp(-D_(i j)^2 \/ h^2). $)

This is Conley's estimator, with a kernel that keeps it from being negative. The bandwidth $h$ is such that the mean of $K_(i j)$ over pairs of distinct sites is 1/6. So it depends on the map alone, and
the kernel is wide: it counts about as many pairs as six equal clusters would. Above 500 rows the package replaces $K$ by a close matrix of low rank. $Q$ is a quadratic form in the errors, $Q = epsilon' G epsilon$, and under the working model its mean is

#numbered($ E = tr(G Sigma), quad G = R' "diag"(a) thin K "diag"(a) thin R. $)

The model's own variance of the estimate is $m = a' Sigma a$. So the model expects $Q$ to show the share $E \/ m$ of the variance. The rest is lost to correlation
beyond the kernel, and to what estimation takes out of the residuals. We divide $Q$ by that share, and add a safeguard:

#numbered($
  V = m Q / E + 1 / 2 max(m - E, 0) max(L - Q / E, 0), quad
  L = (sum_i a_i^2 e_i^2 \/ sum_i a_i^2 d_i^2) / (n^(-1) sum_i e_i^2 \/ d_i^2).
$)

The standard error is $sqrt(V)$. The scale of $Sigma$ cancels in the first term, so the scores set the level, as they do in any sandwich. If the errors are large where the
regressor is extreme, $Q$ shows it, although the model knows nothing of it. If estimation leaves $Q$ nothing to show, so that $E = 0$, we take $Q \/ E$ to be 1, and $nu$ below to be a million.

The second term is for an estimate that rests on one compact area, such as a treated cluster of counties. That area's residuals sum to zero, and the kernel covers all of it, so its scores cancel and $Q$
says little about its errors. $L$ is the mean squared residual where the estimate has its weight, over the mean everywhere. If $L$ exceeds $Q \/ E$, then for the part of the variance that $Q$ does not see, $m - E$,
we use the average of the two ratios. The term can only raise $V$. The option `cluster=`, for rows that are alike without being near, adds a further term that this paper does not cover.

== The critical value

A wide kernel makes $Q$ noisy, so normal critical values would be too small. Let $epsilon$ be normal with covariance $Sigma$, and let $t_0$ solve

$ Pr[(a' epsilon)^2 \/ m > t_0^2 thin epsilon' G epsilon \/ E] = 0.05. $

The left side is the chance that $sum_j lambda_j chi_j^2$ is positive, where the $chi_j^2$ are independent with one degree of freedom and the $lambda_j$ are the eigenvalues of
$Sigma (a a' \/ m - t_0^2 G \/ E)$. It is a one-dimensional integral @imhof1961, so nothing is simulated. Let $nu$ be the degrees of freedom, between 1 and a million, at which Student's $t$
has the 5% critical value nearest to $t_0$. A variance $v_c$ that rests on few shocks, those of named groups or of periods, is itself uncertain, and we add that noise by the rule of #by(<satterthwaite1946>):

#numbered($ 1 / "df" = 1 / nu + sum_c (m_c \/ m)^2 / "df"_c, quad "and df is at least 1". $)

Here $m_c$ is the part of $m$ that comes from component $c$, and $"df"_c$ is infinite except for those shocks. For groups it is their number less one. For a common shock with autocorrelation $rho$, it is $(1 - rho) \/ (1 + rho)$ times the number of contrasts between periods that the regressors leave. The $p$-value and the interval come from Student's $t$ with df degrees of freedom.
Each coefficient has its own. They are matched at the 5% level, and at other levels the $t$ distribution is an approximation.

== Joint tests

To test $q$ restrictions, let $B$ have their vectors $a$ as columns. We take the $q$ combinations $B u$ that are uncorrelated under both $Sigma$ and $"diag"(e^2)$, which solve
$B' "diag"(e^2) B u = lambda B' Sigma B u$. Each gets its own statistic $t_k$ and its own $"df"_k$ from (2) to (5), and

#numbered($ F = 1 / q sum_k t_k^2, quad "with" q "and" q \/ sum_k "df"_k^(-1) "degrees of freedom". $)

So no answer depends on a factor's base level, or on how the restrictions are written. The $F$ distribution is an approximation that we have checked only by simulation.

== What is published and what is ours <credit>

The Matérn covariance with independent noise, fitted to regression residuals, and the variance $m$ are those of #by(<kelly2020direct>). The sum $Q$ is Conley's. Correcting a sandwich by its mean under a working model
is Bell and McCaffrey's idea, and #by(<imbens2016>) use a fitted working model for the degrees of freedom. An exact critical value under a spatial covariance, and a scale set by a mean over pairs of sites, are Müller and Watson's.
Ours are the way in which (4) and (5) join these, the safeguard, the constants 1/6 and 1/2, the panel's components, the function $d$ and the joint test. None of those authors has reviewed or endorsed the combination.

= What can be proved <proof>

Write $V_0 = m Q \/ E$ for the first term of (4). Under a true null, the estimate less its hypothesized value is $a' epsilon$.

#block(breakable: false)[
  *Proposition.* Let the estimator be least squares, with $X$, the weights, $K$ and $a != 0$ fixed, and $K$ positive semidefinite. Let $Sigma$ be fixed and positive definite, with $E > 0$. Let the errors have mean zero and the true covariance $Omega$, with
  $m_Omega = a' Omega a > 0$ and $E_Omega = tr(G Omega)$.
  #set enum(numbering: "(a)", indent: 0.8em)
  + The mean of $V_0$ is $m_Omega dot (E_Omega \/ m_Omega) \/ (E \/ m)$. So $V_0$ is unbiased if $Omega = sigma^2 Sigma$ for any $sigma > 0$.
  + If also $epsilon$ is normal with $Omega = sigma^2 Sigma$, the test that rejects when $|a' epsilon| > t_0 sqrt(V_0)$ has a size of exactly 5%.
  + If also $t_0$ is at most the critical value of Student's $t$ with one degree of freedom, 12.7, the test by (4) and (5) has a size of at most 5%.
]

_Proof._ (a) Since $e = R epsilon$, we have $Q = epsilon' G epsilon$, whose mean is $tr(G Omega)$, and $m$ and $E$ are constants. If $Omega = sigma^2 Sigma$, then $E_Omega \/ m_Omega = E \/ m$.
(b) The event is $(a' epsilon)^2 \/ m > t_0^2 epsilon' G epsilon \/ E$. It does not change when $epsilon$ is divided by $sigma$, and then its probability is the one that defines $t_0$. There is such a $t_0$: $Q$ is positive with probability 1, and is no multiple of $(a' epsilon)^2$ because $G X = 0$ and $a' X != 0$, so the probability falls continuously from 1 to 0 as $t_0$ grows.
(c) The second term of (4) is not negative, so $V >= V_0$. By (5), $"df" <= nu$, so the critical value is at least that for $nu$, which is at least $t_0$ by the bound on $t_0$. Hence this test rejects only when that of (b) does. #h(1fr) $square$

Part (a) says what the working model has to get right for $V_0$ to be unbiased. It is one number, the share of the variance that the kernel sum shows. The model may be wrong in every other way. Conley's estimator
takes that share to be 1.

The proposition does not cover the method as it is used. There $Sigma$ is fitted to the same residuals, its form may be wrong, and the errors need not be normal. With instruments or a GLM, $a' epsilon$
is only the first-order error. We have no asymptotic theory for any of this, and the rest of the paper is evidence by simulation.

= Size and length <study>

== The designs, and how the method was tuned

In every design the tested coefficient is zero. We report the _size_, which is how often a 5% test rejects, and the _length_, which is the mean length of the 95% interval over an oracle's. The oracle knows the
estimate's distribution over the draws, and uses the one fixed width that covers the truth 95% of the time. A good method has a size near 5% and a length near 1. Lengths are not adjusted for size, so one well below 1 is too short. Most designs have #thousands(draws.validity) draws, for a Monte Carlo error of #noise("validity") percentage points at a size of 5%.

In the simulated designs, $x$ and the error are independent Gaussian fields on the 722 commuting zones of #by(<autor2013>), unless a row says otherwise. Typically 90% of their variance is spatial, with an exponential correlation. Other designs keep a real
outcome as it is, and draw a placebo regressor without regard to it: a spatial field, a law that half of the states adopt, or a border. There the error has whatever trends, outliers and unequal variances the data have.

We compare five other methods. HC1 is the usual robust error @mackinnon1985. Clusters are states, with a $t$ distribution on one degree of freedom fewer than there are states. Conley's kernel is uniform, with a cutoff of 500~km.
SCPC is the conditional version, with its authors' bound of 0.03 on the average correlation. Kelly's estimator is $sqrt(m)$ from a maximum likelihood fit, with normal critical values. All are geovcov's implementations.

*The comparison is not out of sample.* We chose the form of (4), its constants and the panel's components by trying alternatives on designs of these same kinds, and on the same real outcomes. The results below use other random
seeds and other samples of counties, which guards against fitting the noise of a simulation, but not against fitting our own choice of designs. The other methods were not tuned. A cutoff or a bound chosen for each design could serve them better.

== Results

#figure(
  size-against-length(simulated, methods),
  caption: [Size and length on #simulated.len() simulated designs. Each dot is a design. The dashed lines cross at the ideal.],
) <scatter>

#figure(
  size-table(methods, (
    [Simulated, no fixed effects],
    ([Independent errors], plain("x E(600, .9), error iid")),
    ([Range 300 km], plain("both E(300, .9)")),
    ([Range 1,500 km], plain("both E(1500, .9)")),
    ([A smoother field], plain("both κ = 1.5, θ = 250 km")),
    ([Correlation with a long tail], plain("both Cauchy")),
    ([Variance follows $x$], plain("error abs(x) · E(600, .7)")),
    ([Small places are noisier], plain("both E(600, .7) · size^−0.35")),
    ([State shocks, not named], plain("both half a state effect")),
    ([State shocks, named], plain("the state effect, with groups=")),
    [Simulated, state effects],
    ([Range 1,500 km], within("both E(1500, .9)")),
    ([A smoother field], within("both κ = 1.5, θ = 250 km")),
    ([Variance follows $x$], within("error abs(x) · E(600, .7)")),
    [Simulated, other models],
    ([100 sites, range 1,500 km], other("100 sites, both E(1500, .9)")),
    ([Panel, autocorrelation 0.9], other("panel, autocorrelation 0.9")),
    ([Instrumental variables], other("IV, all E(600, .9)")),
    ([Poisson], other("Poisson")),
    ([Logit], other("logit")),
    [Real outcomes of the zones],
    ([No fixed effects], real("no fixed effects")),
    ([The same, weighted], real("no fixed effects, weights")),
    ([State effects], real("state effects")),
    ([The same, weighted], real("state effects, weights")),
  )),
  caption: [Size in percent and, in parentheses, length. Sizes above 8% are bold. On real outcomes only the default's length was recorded. Only the default is told of named shocks, and the other columns of those two rows differ by chance. The panel has 100 sites on a square over ten periods; there the clusters are the units, and Conley's cutoff is the true range.],
) <main>

Every method was run on #common.len() designs. @scatter shows those with simulated errors, and @main a selection of both kinds. The size exceeds 8% in #liberal(common, "Clusters") of them for clusters, in #liberal(common, "Conley") for Conley's estimator,
in #liberal(common, "Paper") for Kelly's, in #liberal(common, "SCPC") for SCPC and in #liberal(common, "Default") for the default.

With so wide a cutoff as 500~km, Conley's estimator rejects #size(plain("x E(600, .9), error iid"), "Conley") even when the errors are independent, because its sum is biased and noisy and its critical value allows for neither. When its model is right and the range is short,
Kelly's is the best of all. But it rejects #size(plain("error abs(x) · E(600, .7)"), "Paper") when the error's variance follows the regressor, and
#size(within("both E(1500, .9)"), "Paper") under state effects, where it takes the residuals for the errors.

SCPC is the close competitor. It rejects too often where the correlation exceeds its bound, which its theory does not cover: #size(plain("both E(1500, .9)"), "SCPC") at the long range. Where the correlation is weak it still pays for the worst case.
With independent errors its length is #long(plain("x E(600, .9), error iid"), "SCPC"), and the default's #long(plain("x E(600, .9), error iid"), "Default"). Over the simulated designs the mean lengths are
#mean-length(simulated, "SCPC") and #mean-length(simulated, "Default"). The default is itself often conservative, with a median size of #percent(median(rates(common, "Default"))), and that costs power.

#figure(
  size-table(("Clusters", "SCPC", "Default"), (
    [Real outcomes of 240 counties over 17 years, with county and year effects],
    ([A law in half of the states, each in its own year], placebo("state law")),
    ([A law in a region that ignores state borders], placebo("regional law")),
    ([A law in half of the counties, chosen at random], placebo("county law")),
    ([Weather: a spatial field that is new in each year], placebo("weather")),
    [Simulated errors or regressors that the working model does not describe, on those counties],
    ([The regressor is the distance to one place], beyond("distance to one place")),
    ([A state law and state shocks, in a cross-section], beyond("state law, state shocks")),
    ([A faint, far-reaching field under a strong local one], beyond("two scales")),
    ([An effect that varies over space, with mean zero], beyond("varying slopes")),
    ([Both variables are random walks in space], beyond("both a random walk in space")),
    ([Both variables have a linear trend across the map], beyond("both a slope across the map")),
  )),
  caption: [Placebo laws and harder designs. Cells are as in @main. None of the three methods is meant for random walks or trends.],
) <hard>

@hard turns to difference-in-differences, with placebo laws in the manner of #by(<bertrand2004>). State clusters do tolerably when states adopt a law independently of each other, and reject
#size(placebo("regional law"), "Clusters") when the law follows a region. The default and SCPC hold their size in both cases. In an event study of the state law, the default's joint test of the leads rejects #size(("Event study", "all leads"), "Default"),
which is conservative, and that by state clusters #size(("Event study", "all leads"), "Clusters"). On #designs("Other real designs").len() further designs, among them countries, a border discontinuity, rings around sites, a survey, unbalanced
panels and Poisson panels, the default's size is #span(designs("Other real designs"), "Default"). The manual has every row, in `docs/validity.md`.

= Removing each step

#let use(row) = ("Steps of the variance", row)
#let fit(row) = ("Steps of the model", row)
#let ablated = designs("Steps of the variance")
#let rows-of(some) = some.map(d => (d.at(1).replace(regex("^\w"), m => upper(m.text)), d))

Does each step earn its place? We removed them one at a time, on #ablated.len() of the designs, chosen so that each step has one where it should matter. There are #thousands(draws.ablations) draws with new seeds, for a Monte Carlo error of
#noise("ablations") points, so the default's own figures differ somewhat from those above. All variants see the same draws, so differences within a row are more precise than that. The long range is 1,500~km. The noisy treated area is a compact group of counties with larger errors than the rest. The last three designs are county panels: the regional law of @hard; simulated trends that differ by region, under local noise; and a law that all counties adopt at once, with no year effects.

#figure(
  size-table(("Default", "No scores", "No rescaling", "No safeguard", "Normal"), rows-of(ablated)),
  caption: [Removing the steps that follow the fit. Cells are as in @main. _No scores_ has $V = m$ and normal critical values. _No rescaling_ has $V = Q$, and _No safeguard_ has $V = m Q \/ E$, both with the default's critical value. _Normal_ has the default's $V$ and 1.96.],
) <variance-steps>

#figure(
  size-table(
    ("Default", "No distance", "ML", "Equal variances", "One covariance", "No few-shock df"),
    rows-of(designs("Steps of the model")),
  ),
  caption: [Simplifying the working model, on the draws of @variance-steps. _No distance_ drops the spatial components of (1). _ML_ replaces REML. _Equal variances_ has $d_i = 1$. _One covariance_ fits one spatial covariance to the whole panel. _No few-shock df_ has $"df" = nu$. A dash marks a case that was not run.],
) <model-steps>

*Both halves are needed.* In @variance-steps, the model's variance alone does well, with shorter intervals, wherever the model is about right. But it rejects #size(use("variance follows x"), "No scores") when the variance follows the regressor, and #size(use("one noisy treated area"), "No scores") for the noisy treated area. The kernel sum alone rejects #span(ablated, "No rescaling"), even with the default's larger
critical value. (With its own exact critical value under the model, it would give the test of $V_0$.) Nor is it enough to rescale the sum as if the errors were independent, as a plain small-sample correction would. In @model-steps that rejects #size(fit("long range"), "No distance") at the long range, against the default's #size(use("long range"), "Default"). When the errors are in fact independent, fitting
the spatial part costs almost nothing: the length is #long(use("100 sites, independent errors"), "Default") with it and #long(fit("100 sites, independent errors"), "No distance") without.

*Four steps matter less.* With normal critical values the size reaches #largest(ablated, "Normal"). The safeguard matters on the design that it was made for, the noisy treated area, where the size is #size(use("one noisy treated area"), "No safeguard") without it and #size(use("one noisy treated area"), "Default") with it. Elsewhere it lengthens
intervals by a few percent. REML helps under state effects, where maximum likelihood rejects #size(fit("long range, state effects"), "ML") against #size(use("long range, state effects"), "Default"), and in small samples. A panel's separate covariances help when regional trends lie under local noise, with
#size(use("regional trends"), "Default") against #size(fit("regional trends"), "One covariance"), and are not needed for the regional law.

*Two steps bought nothing here.* On weighted real outcomes, equal variances do as well as the function $d$. And for a national law, dropping the second term of (5) leaves the size at #size(fit("a national law"), "No few-shock df"), and cuts the length from #long(use("a national law"), "Default") to #long(fit("a national law"), "No few-shock df").
Each was tried on one design only. The national law's common shocks are independent over time, which is the easy case, and we have not tried a GLM without $d$.

= Persistence studies re-estimated

#let studies = designs("Persistence")
#let compared = ("HC1", "Conley", "SCPC", "Paper", "Default")
#let significant(method, level: 0.05) = studies.filter(s => answered(s, method) and p-value(s, method) < level)
#let inflation = studies.map(s => standard-error(s, "Default") / standard-error(s, "HC1"))
#let freedom = studies.map(s => numbers(s, "df").first())
#let clustered = studies.filter(s => cell(s, "Clustered") != "")
#let times-clustered = clustered.map(s => standard-error(s, "Default") / standard-error(s, "Clustered"))
#let agreed = studies.filter(s => (s in significant("SCPC")) == (s in significant("Default")))

Persistence studies regress a modern outcome on something that happened in the same places long ago, so both are often spatially correlated. We take one regression from each of the #studies.len() in @regressions, and @persistence has the results. The data are
their authors', as Morgan Kelly archived them in the repository `morganwkelly/persistence`. The first eight compare countries. The rest include a weighted regression with an instrument (American slavery), a panel (Anti-Semitism), a
negative binomial regression (Scramble for Africa) and two surveys with many respondents at a site (Mita and Mistrust). The default was called with the coordinates, the panel's unit and period, and no other option.

#figure(
  ruled(
    (auto, 1fr, auto, auto),
    ([], [Source], [Outcome], [Regressor]),
    designs("Persistence study").map(s => (s.at(1), by(source(s)), cell(s, "Outcome"), cell(s, "Regressor"))).join(),
    figures: left,
    gap: 2.9pt,
    size: 8.2pt,
  ),
  placement: top,
  caption: [The regressions, most of which have controls, as we read the archived variables' names. Colonial origins is that paper's first stage, the outcome of Tsetse fly may not be the author's, and the coefficient of Out of Africa is the linear term of a quadratic.],
) <regressions>

#figure(
  ruled(
    (1fr, ..(auto,) * 13),
    ([], [Rows], [Estimate], ..compared.map(one => table.cell(colspan: 2, align: center, heading-of(one))), [df]),
    studies.map(s => (
      s.at(1) + if cell(s, "It warns") == "yes" { super[†] },
      cell(s, "Rows"),
      cell(s, "Estimate").replace("-", "−"),
      ..compared.map(method => error-and-p(s, method)).join(),
      fixed(numbers(s, "df").first(), 0),
    )).join(),
    gap: 2.9pt,
    size: 8.5pt,
  ),
  placement: top,
  caption: [Standard errors and, in parentheses, $p$-values. The last column has the default's degrees of freedom, and † marks its warning of shocks shared by a group of rows. Conley's kernel is uniform, and its cutoff takes in a tenth of the pairs of sites; a dash is a negative variance.
    SCPC has its own critical values, so compare its $p$-values and not its standard errors.],
) <persistence>

The default's standard error is a median of #fixed(median(inflation), 1) times HC1’s, and from #fixed(calc.min(..inflation), 1) to #fixed(calc.max(..inflation), 1) times. So it is no fixed penalty, and in #inflation.filter(x => x < 1).len() studies it is the smaller.
For the #clustered.len() regressions that come with a clustered standard error, that is the fairer baseline. There the default's is a median of #fixed(median(times-clustered), 1) times the clustered one, and at most #fixed(calc.max(..times-clustered), 1) times.
The default's degrees of freedom lie between #fixed(calc.min(..freedom), 0) and #fixed(calc.max(..freedom), 0), however many rows there are.

At 5%, HC1 rejects a zero coefficient in #significant("HC1").len() of the regressions, Kelly's estimator in #significant("Paper").len(),
Conley's in #significant("Conley").len(), SCPC in #significant("SCPC").len() and the default in #significant("Default").len(). At 10% the last two reject in #significant("SCPC", level: 0.1).len() and #significant("Default", level: 0.1).len().
Although they are built differently, SCPC and the default reach the same decision at 5% in #agreed.len() of the #studies.len().

This is no verdict on those papers. Each has many regressions and other evidence. The regression here need not be the authors' preferred one, and its sample and standard error can differ from those that they report. The true effects are unknown, so @persistence
cannot say which method is right. A wide interval does not show that an effect is zero, and the default is often conservative. These data were also used in developing the method. What the table does show is that the choice of method can decide the result.

= Where it fails

*Effects that vary over space.* If the effect of $x$ is itself a spatial field and its mean is tested, the scores can be correlated although the residuals are not. The working model then sees no correlation, and expects $Q$ to show more of the variance than it does. The size is
#size(beyond("varying slopes"), "Default"), against SCPC's #size(beyond("varying slopes"), "SCPC"). geovcov warns when $Q \/ E$ is far above what the model can explain, but here that happens in only #warns(beyond("varying slopes")) of the draws.

*Trends.* If both variables have a linear trend across the map under their local noise, the size is #size(beyond("both a slope across the map"), "Default"). SCPC, which is not meant for trends, has #size(beyond("both a slope across the map"), "SCPC"). Do not count on a warning, which came in #warns(beyond("both a slope across the map")) of the draws.
Random walks in space are less of a problem, since a very long range imitates them. The remedy for a trend is to remove it, by controls for the coordinates or by the transformation of #by(<muller2024>). On a similar design at the commuting zones, that transformation takes SCPC's size from
#size(("Both variables", "a plane plus E(300, .9)"), "SCPC") to #size(("Both variables", "a plane plus E(300, .9)"), "`lbmgls`"). We report no such figure for the default.

*Correlation that does not follow distance.* The model knows only the map and the groups that the user names. With state shocks that are not named, the size is #size(plain("both half a state effect"), "Default"), and once they are named it is #size(plain("the state effect, with groups="), "Default").
A warning usually points to such a column if the data have one. Nothing can warn of a likeness that the data do not record, such as a shared industry or a trade link. On pairs of counties across state borders the size is #size(stacked("county pairs"), "Default").

*A single real outcome.* The rates for real outcomes are averages over several of them, and a study has only one. Without fixed effects, the worst of 14 outcomes had a size of #percent(worst-outcome(real("no fixed effects"), "Default"), digits: 0). That is the largest of 14 rates that rest on #calc.quo(draws.validity, 14) draws each, and so overstates,
but we cannot promise 5% for each outcome.

*Milder excesses.* The size is #size(beyond("two scales"), "Default") when a faint, far-reaching field lies under a strong local one, and #size(within("error abs(x) · E(600, .7)"), "Default") when the variance follows the regressor under fixed effects. A dummy for a single row is also tested too liberally.

*Long intervals.* The length is #long(applied("a border discontinuity"), "Default") for a border discontinuity, and #long(applied("a ring around one site"), "Default") for a ring around one site. For a national law in a panel of six years it is #long(beyond("a national law, no period effects"), "Default"), since the variance of the common shocks then rests on a handful of periods. @model-steps suggests that much of that length is needless caution.

*Estimators without residuals.* The manual extends the default to estimators that give only an influence function, which this paper does not cover. For one treated area that version rejects
#size(("Other estimators", "a bare influence, one area"), "Default") unless the user says which rows are treated, as a warning asks.

*What it does not address.* It changes no estimate, so it removes no bias from omitted variables or weak instruments. We have measured the length of intervals, and not power against particular alternatives. Most of our designs are on maps of the United States with some hundreds of sites, and the evidence for other maps and for very large samples is thin.

= Using and checking it

With pyfixest the call is `pf.feols("y ~ x", data, vcov="matern")`, and `gv.cite` writes a paragraph for the methods section. Report the $p$-value or the interval with the standard error, since with few degrees of freedom 1.96 standard errors are too few. Give geovcov's version:
the default of version 0.1.0 differs from the one described here.

A referee can ask for three checks, each of which is one call. `gv.compare` sets the other methods beside the default, of which SCPC is the natural second opinion. `gv.calibrate` simulates each method's size on the author's own map and regressors. `gv.unit_root` tests for a spatial trend.

In geovcov's repository, `docs/matern_reference.py` has equations (1) to (6) in dense matrices, and the tests hold the package to it. The results here come from `validity.py`, `ablations.py` and `persistence.py` in `benchmarks/`, and are read into this paper from their printed tables in the manual.

#show bibliography: it => { show "?.": "?"; show "`": "‘"; it }
#show bibliography: set text(size: 9.3pt)
#show bibliography: set par(spacing: 0.62em, leading: 0.5em, justify: false)
#bibliography("/src/geovcov/references.bib", style: "apa", title: "References")
