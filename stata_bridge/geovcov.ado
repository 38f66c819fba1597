*! version 0.2.0
*! Standard errors that survive spatial correlation. The logic is in the Python package geovcov_stata,
*! whose steps read and write this program's local macros. A step that refuses sets the local failed.

program define geovcov, eclass
    version 16
    local line : copy local 0
    capture python: import geovcov_stata.command
    if _rc {
        display as error "Stata's Python cannot import geovcov. See {help geovcov##setup:help geovcov}."
        capture noisily python: import geovcov_stata.command
        capture noisily python query
        exit 499
    }
    tempname b V se t p ci_l ci_u df_term e_values r_values table
    tempvar weights
    python: from geovcov_stata import command
    local failed 498
    python: command.begin()
    if "`failed'" != "" exit `failed'
    if "`doctor'" != "" {
        quietly python query
    }

    * Only Stata can evaluate if, in, weights, and factor and time-series operators.
    if "`needs_data'" != "" {
        local 0 : copy local request
        syntax [anything(equalok)] [if] [in] [aweight pweight] [, *]
        marksample touse, novarlist
        if "`weight'" != "" {
            quietly generate double `weights' `macval(exp)' if `touse'
        }
        * Every syntax empties if, in, weight and options, so Python takes them before the next.
        python: command.receive()
        if "`failed'" != "" exit `failed'
        if "`parts'" != "" {
            local 0 `depvar' `exog' `endog' `instruments'
            syntax varlist(numeric fv ts)
            markout `touse' `varlist'
            quietly count if `touse'
            if r(N) == 0 error 2000
        }

        * Base levels depend on the sample, so expand again whenever Python takes rows out of it.
        local unsettled 1
        while "`unsettled'" != "" {
            foreach part of local parts {
                fvexpand ``part'' if `touse'
                local `part'_terms `r(varlist)'
            }
            python: command.read_terms()
            if "`failed'" != "" exit `failed'
            foreach one of local operated {
                tempvar column
                quietly generate double `column' = `one'
                local columns `columns' `column'
            }
            python: command.settle()
            if "`failed'" != "" exit `failed'
        }
    }
    python: command.run()
    if "`failed'" != "" exit `failed'

    * Nothing above has touched e().
    if "`post'" != "" {
        foreach one in b V se t p ci_l ci_u df_term {
            matrix colnames ``one'' = `names'
        }
        matrix rownames `V' = `names'
        * margins needs buildfvinfo to tell what is estimable, which it cannot without the absorbed effects.
        if "`touse'" != "" local sample esample(`touse')
        if "`m_predicts'" == "all" local sample `sample' buildfvinfo
        ereturn post `b' `V', `sample' obs(`nobs') depname(`depname')
        foreach one in se t p ci_l ci_u df_term {
            ereturn matrix `one' = ``one''
        }
        local j 0
        foreach name of local e_scalars {
            local ++j
            ereturn scalar `name' = `e_values'[1, `j']
        }
        foreach name of local macros {
            ereturn local `name' `"`macval(m_`name')'"'
        }
        ereturn local cmd "geovcov"
    }
    if "`table_rows'" != "" {
        matrix rownames `table' = `table_rows'
        matrix colnames `table' = `table_columns'
        Return `table' `r_values' `r_scalars'
    }
end

program define Return, rclass
    version 16
    gettoken table 0 : 0
    gettoken values names : 0
    local j 0
    foreach name of local names {
        local ++j
        return scalar `name' = `values'[1, `j']
    }
    return matrix table = `table'
end
