% Puts the values that were asked for in place of the file's. A script, run in Dynare's workspace.
for momentcube_at = find(momentcube_.is_given)
    if momentcube_at <= M_.param_nbr
        M_.params(momentcube_at) = momentcube_.values(momentcube_at);
        assignin('base', M_.param_names{momentcube_at}, momentcube_.values(momentcube_at));
    else
        momentcube_shock = momentcube_at - M_.param_nbr;
        M_.Sigma_e(momentcube_shock, momentcube_shock) = momentcube_.values(momentcube_at)^2;
    end
end
