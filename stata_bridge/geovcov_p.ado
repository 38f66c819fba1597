*! version 0.2.0
*! predict after geovcov. Stata's own would pass off the linear index of e(b) as a fitted value.

program define geovcov_p
    version 16
    local line : copy local 0
    if "`e(predicts)'" == "" {
        display as error "These estimates were posted from Python. Predict there."
        exit 321
    }
    if "`e(predicts)'" == "none" {
        display as error "These estimates are detrended, so they predict nothing in levels."
        exit 321
    }
    syntax anything [if] [in] [, xb stdp *]
    if "`xb'`stdp'" != "" {
        _predict `macval(line)'
        exit
    }
    if "`e(predicts)'" == "xb" {
        display as error "geovcov keeps no absorbed effects, so it has no fitted values or residuals."
        display as error "The option xb gives the linear index without them. For more, use reghdfe or ppmlhdfe."
        exit 321
    }
    syntax newvarname [if] [in] [, Residuals Pr N]
    local mean pr
    if "`e(family)'" == "poisson" local mean n
    if "`e(family)'" == "" local mean
    if "`pr'`n'" != "" & "`pr'`n'`residuals'" != "`mean'" {
        display as error "pr goes with family(logit) or family(probit), and n with family(poisson). Give one."
        exit 198
    }
    marksample touse, novarlist
    tempvar index
    quietly _predict double `index', xb
    local value `e(inverse_link)'(`index')
    if "`residuals'" != "" local value `e(depvar)' - `value'
    generate `typlist' `varlist' = `value' if `touse'
end
