function momentcube_serve()
% Serves the function MOMENTCUBE_FUNCTION of the file MOMENTCUBE_FILE, in Octave or MATLAB.
% live_process.py describes the protocol. The prefix mc_ keeps these names apart from the user's.
home = pwd;
is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
try
    more off
    if is_octave
        crash_dumps_octave_core(false);
        sigterm_dumps_octave_core(false);
        sighup_dumps_octave_core(false);
        before = warning('off', 'Octave:shadowed-function');
        addpath(fullfile(getenv('MOMENTCUBE_SCRIPTS'), 'unattended'));
        warning(before);
    end
    addpath(home);  % the function may change folder
    model = mc_load_function(getenv('MOMENTCUBE_FILE'), getenv('MOMENTCUBE_FUNCTION'));
catch problem
    fprintf('%s\n', mc_describe(problem, home));
    return
end
mc_say('momentcube ready', is_octave);
cd(home);
while true
    if is_octave  % after `input`, Octave looks at the file of every function again
        ticket = fread(stdin, [1, 25], 'char=>char');
        ticket = ticket(ticket > ' ');
    else
        ticket = input('', 's');
    end
    if isempty(ticket)  % momentcube has gone
        return
    end
    try
        reply = ['ok ' mc_solve_once(model, is_octave)];
    catch problem
        status = regexp(problem.identifier, '^momentcube:(no_equilibrium|not_converged)$', 'tokens', 'once');
        if isempty(status)
            reply = ['error ' mc_describe(problem, home)];
        else
            reply = [status{1} ' ' problem.message];
        end
    end
    if ~strcmp(pwd, home)  % now, since a folder that the solve made is about to be removed
        cd(home);
    end
    reply(reply < ' ' & reply >= 0) = ' ';
    mc_say([ticket ' ' reply], is_octave);
end
end

function mc_say(line, is_octave)
fprintf('%s\n', line);
if is_octave
    fflush(stdout);
end
end

function model = mc_load_function(file, name)
[~, stem] = fileparts(file);
code = fileread(file);
code(code > 127) = ' ';
code = regexprep(code, {'(?m)^\s*[%#]\{\s*$[\s\S]*?^\s*[%#]\}', '[%#][^\n]*', '\.\.\.[^\n]*\n'}, ' ');
first = regexp(code, '^\s*function\s*(?:\[[^\]]*\]\s*=|\w+\s*=)?\s*(\w+)', 'tokens', 'once');
if isempty(first)  % a script that defines functions, as Octave allows
    if isempty(regexp(code, ['\<function\>[^\n(]*\<' name '\>'], 'once'))
        error('%s has no function ''%s''.', file, name);
    end
    evalin('base', 'source(getenv(''MOMENTCUBE_FILE''))');
elseif ~any(strcmp(name, {stem, first{1}}))
    error('Only the first function of %s, ''%s'', can be called.', file, first{1});
elseif ~isvarname(stem)
    error('Rename %s: a function''s file has only letters, digits and underscores.', file);
else
    name = stem;
end
model = evalin('base', ['@' name]);
nargin(model);  % shows a syntax error now
end

function warned = mc_solve_once(model, is_octave)
exchange = getenv('MOMENTCUBE_EXCHANGE');
p = mc_read_parameters([exchange '/input.txt']);
is_warm = false;
if isfield(p, 'momentcube_seed')  % Dynare has its own way to seed
    mc_seed(mod(p.momentcube_seed, 2^32), is_octave);
    is_warm = p.momentcube_warm;
    p = rmfield(p, {'momentcube_seed', 'momentcube_warm'});
end
state_file = [exchange '/state'];
if is_warm
    p.warm_start = [];
    if exist(state_file, 'file')
        saved = load(state_file);
        p.warm_start = saved.state;
        delete(state_file);
    end
end
lastwarn('');
moments = model(p);
warned = lastwarn();
if strncmp(warned, 'X13 binary', 10)  % Dynare says so whenever it starts
    warned = '';
end
if ~isstruct(moments) || ~isscalar(moments)
    error('the function returned a %s. Return a structure of moments, as in m.premium = 0.06.', class(moments));
end
if is_warm && isfield(moments, 'state')
    state = moments.state;
    moments = rmfield(moments, 'state');
    if is_octave
        save('-binary', state_file, 'state');
    else
        save(state_file, 'state', '-mat');
    end
end
text = mc_as_json(moments, '');
file = fopen([exchange '/output.json'], 'w');
fwrite(file, text, 'char');
fclose(file);
end

function mc_seed(seed, is_octave)
if is_octave
    rand('state', seed); randn('state', seed); rande('state', seed);
    randg('state', seed); randp('state', seed);
else
    rng(seed);
end
end

function p = mc_read_parameters(name)
file = fopen(name, 'r');
text = fread(file, [1, Inf], 'char=>char');
fclose(file);
p = struct();
ends = [0, find(text == char(10))];
for i = 2:numel(ends)
    line = [text(ends(i - 1) + 1:ends(i) - 1) ' '];
    gap = find(line == ' ', 1);
    key = line(1:gap - 1);
    rest = line(gap + 1:end);
    if isempty(rest)
        value = [];
    elseif rest(1) == '"'
        value = regexp(rest, '"(?:[^"]|"")*"', 'match');
        for j = 1:numel(value)
            value{j} = regexprep(value{j}(2:end - 1), '""', '"');
        end
        if isscalar(value)
            value = value{1};
        end
    elseif any(rest(1) == 'tf')
        value = strcmp(regexp(rest, '\w+', 'match'), 'true');
    else
        value = sscanf(rest, '%f').';
    end
    if isfield(p, key)
        value = [p.(key); value];
    end
    p.(key) = value;
end
end

function text = mc_as_json(value, name)
if isstruct(value) && isscalar(value)
    keys = fieldnames(value);
    text = '';
    for i = 1:numel(keys)
        key = keys{i};
        quoted = strrep(strrep(key, '\', '\\'), '"', '\"');
        text = [text ',"' quoted '":' mc_as_json(value.(key), [name '.' key])];
    end
    text = ['{' text(2:end) '}'];
elseif ~(isnumeric(value) || islogical(value))
    error('the moment %s is a %s, not a number.', name(2:end), class(value));
elseif isempty(value)
    error('the moment %s is empty. Use NaN if it is undefined.', name(2:end));
elseif ~isreal(value) && any(imag(value(:)) ~= 0)
    error('the moment %s is complex.', name(2:end));
else
    text = mc_numbers(real(full(double(value))));
    if ~all(isfinite(value(:)))
        text = strrep(strrep(strrep(text, 'Inf', 'Infinity'), 'NA', 'NaN'), '-NaN', 'NaN');
    end
end
end

function text = mc_numbers(value)
if isscalar(value)
    text = sprintf('%.16e', value);
elseif isvector(value)
    text = sprintf('%.16e,', value);
    text = ['[' text(1:end - 1) ']'];
else
    text = mc_nested(value, size(value));
end
end

function text = mc_nested(value, shape)
if isscalar(shape)
    text = sprintf('%.16e,', value);
else
    text = '';
    for i = 1:shape(1)
        text = [text mc_nested(reshape(value(i, :), [shape(2:end), 1]), shape(2:end)) ','];
    end
end
text = ['[' text(1:end - 1) ']'];
end

function text = mc_describe(problem, home)
% The message, with the innermost place in the user's own files.
text = strrep(strtrim(problem.message), [home filesep], '');
for i = 1:numel(problem.stack)
    place = problem.stack(i);
    if strncmp(place.file, fileparts(home), numel(fileparts(home))) && isempty(strfind(place.file, 'momentcube_'))
        [~, stem, suffix] = fileparts(place.file);
        text = sprintf('%s (%s%s, line %d)', text, stem, suffix, place.line);
        return
    end
end
end
