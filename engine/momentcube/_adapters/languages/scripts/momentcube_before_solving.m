% Runs in Dynare's workspace just before stoch_simul, and turns off what no moment needs.
momentcube_.has_arrived = true;
options_.noprint = true;
options_.nograph = true;
options_.impulse_responses.plot_threshold = Inf;
options_.TeX = false;
options_.nodecomposition = true;
options_.conditional_variance_decomposition = [];
options_.nocorr = true;
if options_.periods == 0  % a simulation's sample depends on the number of lags
    options_.ar = min(options_.ar, 1);
end
options_.minimal_workspace = true;
if momentcube_.solves && ~(isreal(M_.Sigma_e) && all(isfinite(M_.Sigma_e(:))) ...
        && min(eig(M_.Sigma_e)) >= -1e-12 * max(diag(M_.Sigma_e)))
    error('momentcube:no_equilibrium', 'The covariance matrix of the shocks is not positive semi-definite.');
end
