function x = udfast_decode(varargin)
%UDFAST_DECODE Decide every user's symbol from the received chips.
%   X = UDFAST_DECODE(CODE, Y) decodes Y = C*X + noise. CODE is a name such as
%   'ternary:4', or the integer matrix C itself, with a row for each chip and a
%   column for each user. Y is real, double or single, and has a column for each
%   received vector. X is a users-by-vectors matrix of +1 and -1, as doubles.
%
%   X = UDFAST_DECODE(CODE, Y, METHOD) chooses the decoder:
%     'fda'  the fast decoding algorithm of the recursive codes, and their default
%     'ml'   exact maximum likelihood, the default for every other matrix
%
%   X = UDFAST_DECODE(..., NAME, VALUE) takes these options:
%     'amplitude'  A in Y = A*C*X + noise; 1 by default
%     'noise_var'  the variance of the noise, by which 'ml' weights the chips: a
%                  scalar, a column with one for each chip, a row with one for each
%                  vector, or a matrix of the size of Y. Inf erases a chip.
%
%   The decoders of the last 8 codes are kept, until CLEAR ALL or CLEAR UDFAST_GATEWAY.
%
%   Example:
%     C = udfast_matrix('ternary:4');
%     x = sign(randn(35, 1000));
%     y = C*x + 0.3*randn(16, 1000);
%     ber = mean(mean(udfast_decode(C, y, 'ml') ~= x))
%
%   See also UDFAST_LLR, UDFAST_MATRIX.

x = udfast_gateway(false, varargin{:});
end
