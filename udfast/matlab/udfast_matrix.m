function C = udfast_matrix(name)
%UDFAST_MATRIX The matrix of a built-in code.
%   C = UDFAST_MATRIX(NAME) has a row for each chip and a column for each user, so
%   that C*x is what a column x of +1 and -1 sends. It is sparse above 4096 chips.
%
%   'ternary:I' and 'mashayekhi:I' are the recursive codes with 2^I chips, for I up
%   to 20. Any other name that the shell command "udfast info" lists, such as
%   'chang_weldon:3', is fetched from the command "udfast matrix", which must then
%   be on the system's PATH.
%
%   Example:
%     size(udfast_matrix('ternary:4'))  % 16 chips, 35 users
%
%   See also UDFAST_DECODE, UDFAST_LLR.

if nargin == 1 && isa(name, 'string')
    name = char(name);
end
% The name may go to a shell, so it must hold nothing else.
if nargin ~= 1 || ~ischar(name) || ~isrow(name) ...
        || ~strcmp(name, regexp(name, '^[A-Za-z][\w-]*(:\w+)+', 'match', 'once'))
    error('udfast:badInput', 'name a code by its family and size, as in ''ternary:4''');
end

parts = regexp(name, '^(ternary|mashayekhi):(\d+)$', 'tokens', 'once');
if isempty(parts)
    C = from_command(name);
    return
end
depth = str2double(parts{2});
if depth < 1 || depth > 20
    error('udfast:badInput', 'the size in ''%s'' must be from 1 to 20', name);
end
C = sparse(1);
if strcmp(parts{1}, 'ternary') && depth > 1
    C = sparse([1 1 1 1 1 1 1 1; 1 1 1 1 0 -1 -1 -1; 1 1 0 -1 0 1 0 -1; 1 0 0 -1 0 -1 0 1]);
    depth = depth - 2;
end
for step = 1:depth
    side = ones(1, size(C, 2));
    own = C(2:end, :);
    gap = sparse(size(own, 1), size(own, 2) + 1);
    C = [side, 1, side; side, 0, -side; own, gap; gap, own];
end
if size(C, 1) <= 4096
    C = full(C);
end
end

function C = from_command(name)
[status, printed] = system(['udfast matrix ' name ' 2>&1']);
if status ~= 0
    error('udfast:badInput', 'the command "udfast matrix %s" failed: %s', name, strtrim(printed));
end
printed = strtrim(printed);
C = reshape(sscanf(strrep(printed, ',', ' '), '%d'), [], 1 + sum(printed == newline)).';
end
