function reply = momentcube_dynare(request)
% Dynare as a function that momentcube_serve can serve. dynare.py makes the requests.
if isfield(request, 'solve')
    reply = mc_solve(request.solve);
elseif isfield(request, 'preprocess')
    reply = mc_preprocess(request.preprocess);
elseif isfield(request, 'declare')
    reply = mc_declare();
else
    reply = mc_describe();
end
end

function reply = mc_preprocess(file)
folder = getenv('MOMENTCUBE_DYNARE');
if ~isempty(folder)
    addpath(folder);
    if exist(fullfile(folder, 'matlab', 'dynare.m'), 'file')
        addpath(fullfile(folder, 'matlab'));
    end
end
reply.has_dynare = exist('dynare', 'file') == 2;
if ~reply.has_dynare
    return
end
evalc('dynare');  % with no arguments it only prints its usage, and Debian's completes the path
warning_config;
root = dynare_config();
if isoctave
    save_default_options('-mat');
end
if isoctave && strncmp(dynare_version(), '5.', 2)
    mc_remember_the_state_space();
end
% The command `dynare` would go on to run the whole file.
program = fullfile(root, '..', 'preprocessor', 'dynare-preprocessor');
options = ['noclearall nograph nointeractive mexext=' mexext ' "matlabroot=' matlabroot '"'];
[reply.exit_code, said] = system(['"' program '" ' file ' ' options ' 2>&1']);
fprintf('\nmomentcube preprocessor\n%s', said);
lastwarn('');
end

function mc_remember_the_state_space()
global momentcube_dynares_set_state_space
momentcube_dynares_set_state_space = @set_state_space;  % bound now, before ours hides it
addpath(fullfile(fileparts(mfilename('fullpath')), 'dynare5'));
end

function reply = mc_declare()
global M_ options_ oo_ momentcube_start
rehash;
evalin('base', 'momentcube_header; global momentcube_');
momentcube_start = struct('M_', M_, 'options_', options_, 'oo_', oo_);
kept = evalin('base', 'who');
if isoctave
    momentcube_start.clearing = ['clear -x -v' sprintf(' %s', kept{:})];
else
    momentcube_start.clearing = ['clearvars -except' sprintf(' %s', kept{:})];
end
mc_write_names([getenv('MOMENTCUBE_EXCHANGE') '/names.txt'], ...
    {M_.param_names, M_.exo_names, M_.endo_names(1:M_.orig_endo_nbr)});
reply.is_declared = true;
lastwarn('');
end

function reply = mc_describe()
global M_
try
    mc_run_file(false, zeros(1, 0), zeros(1, 0), 0);
catch problem
    if ~strncmp(problem.identifier, 'momentcube:', 11)  % the file's own point may have no solution
        rethrow(problem);
    end
end
reply.values = real([M_.params; sqrt(diag(M_.Sigma_e)); NaN]);  % a list, however short
lastwarn('');
end

function mc_write_names(name, lists)
file = fopen(name, 'w');
for i = 1:numel(lists)
    fprintf(file, '%s\n', sprintf('%s ', lists{i}{:}));
end
fclose(file);
end

function mc_run_file(solves, positions, values, seed)
global M_ options_ oo_ momentcube_start momentcube_
M_ = momentcube_start.M_;
options_ = momentcube_start.options_;
oo_ = momentcube_start.oo_;
if seed == 0
    set_dynare_seed('default');
else
    set_dynare_seed(seed);
end
given = struct('solves', solves, 'has_arrived', false, 'clearing', momentcube_start.clearing);
given.values = zeros(1, M_.param_nbr + M_.exo_nbr);
given.values(positions) = values;
given.is_given = false(size(given.values));
given.is_given(positions) = true;
momentcube_ = given;
try
    evalin('base', 'momentcube_body');
catch problem
    if any(strcmp({problem.stack.name}, 'print_info')) || strncmp(problem.message, 'Homotopy', 8)
        mc_fail(problem.message);
    end
    rethrow(problem);
end
if ~momentcube_.has_arrived
    error('the file ended without reaching a stoch_simul command.');
end
end

function mc_fail(reason)
if strncmp(reason, 'Blanchard', 9)
    error('momentcube:no_equilibrium', '%s', reason);
end
error('momentcube:not_converged', '%s', reason);
end

function reply = mc_solve(point)
% Requests and replies are single vectors, since each field costs as much as a small model's IRF.
global M_ options_ oo_
mc_run_file(true, point(2:2:end), point(3:2:end), point(1));
if strncmp(lastwarn, 'Some of the parameters have no value', 36)
    lastwarn('');  % the steady state has set them since, or Dynare says below that it has not
end
info = evalin('base', 'info');
if info(1)
    if nargin('get_error_message') == 1
        mc_fail(get_error_message(info));
    end
    mc_fail(get_error_message(info, options_));
end
if options_.periods > 0 && options_.periods <= options_.drop
    error('stoch_simul''s periods must exceed its drop, which is %d.', options_.drop);
end
steady = oo_.dr.ys(1:M_.orig_endo_nbr);  % only `steady` updates oo_.steady_state
if options_.loglinear
    steady = exp(steady);
end
names = oo_.var_list;
count = numel(names);
variables = zeros(count, 1);
for i = 1:count
    variables(i) = find(strcmp(names{i}, M_.endo_names));
end
means = []; covariance = []; autocorr = []; shocks = []; irfs = [];
if isfield(oo_, 'var')
    means = oo_.mean;
    covariance = oo_.var;
    if isfield(oo_, 'autocorr') && ~isempty(oo_.autocorr)
        autocorr = diag(oo_.autocorr{1});
    elseif options_.ar > 0
        autocorr = NaN(count, 1);
    end
end
if options_.irf > 0
    [shocks, irfs] = mc_impulse_responses(names);
end
% In the order of PARTS in dynare_moments.py, after their lengths.
parts = {steady(:); variables; means(:); covariance(:); autocorr; shocks(:); irfs(:)};
reply.results = [cellfun('length', parts); vertcat(parts{:})];
end

function [shocks, paths] = mc_impulse_responses(names)
global M_ options_ oo_
shocks = 1:M_.exo_nbr;
if isfield(options_, 'irf_shocks') && ~isempty(options_.irf_shocks)
    shocks = find(ismember(M_.exo_names, cellstr(options_.irf_shocks)));
end
found = struct();
if isfield(oo_, 'irfs')
    found = oo_.irfs;
end
paths = NaN(options_.irf, numel(shocks), numel(names));
for j = 1:numel(shocks)
    shock = shocks(j);
    for i = 1:numel(names)
        name = [names{i} '_' M_.exo_names{shock}];
        if isfield(found, name)
            paths(:, j, i) = found.(name);
        elseif M_.Sigma_e(shock, shock) == 0 && ~options_.relative_irf
            paths(:, j, i) = 0;  % Dynare leaves out a shock that is switched off
        end
    end
end
end
