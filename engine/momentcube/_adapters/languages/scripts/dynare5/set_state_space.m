function dr = set_state_space(dr, M, options)
% Dynare orders the variables anew at each solve, in a sixth of a small model's time, although no
% parameter affects their order. This stands before its function and remembers the answer.
global momentcube_dynares_set_state_space
persistent structure answer
given = [options.block; M.maximum_endo_lag; M.maximum_endo_lead; M.endo_nbr; M.lead_lag_incidence(:)];
if numel(given) ~= numel(structure) || any(given ~= structure)
    answer = momentcube_dynares_set_state_space(struct(), M, options);
    structure = given;
end
for name = fieldnames(answer).'
    dr.(name{1}) = answer.(name{1});
end
end
