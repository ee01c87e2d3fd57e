function udfast_build(folder)
%UDFAST_BUILD Compile udfast's functions for this MATLAB or Octave.
%   UDFAST_BUILD makes the folder udfast-matlab in the current folder, and
%   UDFAST_BUILD(FOLDER) makes FOLDER. It holds all that UDFAST_MATRIX, UDFAST_DECODE
%   and UDFAST_LLR need, and may be moved. Add it to the path with ADDPATH.
%
%   This file lies in the folder that the shell command "udfast config --matlab-dir"
%   prints. It needs a C compiler that MEX can use. Run it again after upgrading udfast.

if nargin < 1
    folder = 'udfast-matlab';
end
folder = char(folder);
sources = fileparts(mfilename('fullpath'));
package = fileparts(sources);
library = 'libudfast.so';
flags = {'-ldl'};
if ispc
    library = 'udfast.dll';
    flags = {};
elseif ismac
    library = 'libudfast.dylib';
end
if ~exist(fullfile(package, 'lib', library), 'file')
    error('udfast:noLibrary', '%s is missing; the shell command "udfast config" says why', library);
end

clear udfast_gateway
if ~isfolder(folder)
    mkdir(folder);
end
for name = {'udfast_gateway.c', 'udfast_load.h', ...
            'udfast_matrix.m', 'udfast_decode.m', 'udfast_llr.m'}
    copy(fullfile(sources, name{1}), folder);
end
copy(fullfile(package, 'include', 'udfast.h'), folder);
copy(fullfile(package, 'lib', library), folder);

% Inside the folder, no path reaches the compiler, so none needs quoting.
previous = cd(folder);
restore = onCleanup(@() cd(previous));
mex('udfast_gateway.c', flags{:});
delete('udfast_gateway.c', 'udfast_load.h', 'udfast.h');
fprintf('udfast is built. To use it: addpath(''%s'')\n', strrep(pwd, '''', ''''''));
end

function copy(file, folder)
% Unlike copyfile, this takes no wildcards, and never writes into a library that is in use.
[~, name, extension] = fileparts(file);
target = fullfile(folder, [name extension]);
source = fopen(file, 'r');
bytes = fread(source, Inf, '*uint8');
fclose(source);
if isfile(target)
    delete(target);
end
[output, problem] = fopen(target, 'w');
if output < 0
    error('udfast:build', 'cannot write %s: %s', target, problem);
end
fwrite(output, bytes);
fclose(output);
end
