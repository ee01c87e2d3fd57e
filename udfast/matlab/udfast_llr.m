function llr = udfast_llr(varargin)
%UDFAST_LLR Every user's exact log-likelihood ratio.
%   LLR = UDFAST_LLR(CODE, Y, NOISE_VAR) is log(P(+1 | Y) / P(-1 | Y)), as a
%   users-by-vectors matrix of doubles. A positive LLR favours the symbol +1, which
%   is the bit 0. CODE and Y are as in UDFAST_DECODE. NOISE_VAR is the variance of
%   the noise on a real chip: a scalar, a column with one for each chip, a row with
%   one for each vector, or a matrix of the size of Y. Inf erases a chip.
%
%   LLR = UDFAST_LLR(..., NAME, VALUE) takes these options:
%     'amplitude'  A in Y = A*C*X + noise; 1 by default
%     'prior'      a-priori LLRs: a scalar, a column with one for each user, or a
%                  matrix of the size of LLR. +Inf or -Inf marks a known symbol. The
%                  result includes them; subtract them to get extrinsic LLRs.
%     'method'     'exact' (the default) sums over all words; 'maxlog' keeps only
%                  the likeliest word for each value of a symbol
%
%   With known complex gains H, so that R = H .* (C*X) + noise, pass real(R ./ H) as
%   Y, and NOISE_VAR ./ abs(H).^2 as the variance. For QPSK, imag(R ./ H) holds the
%   quadrature symbols, with the same variance.
%
%   Example:
%     C = udfast_matrix('ternary:4');
%     x = sign(randn(35, 1000));
%     llr = udfast_llr(C, C*x + 0.3*randn(16, 1000), 0.09);
%     ber = mean(mean(sign(llr) ~= x))
%
%   See also UDFAST_DECODE, UDFAST_MATRIX.

llr = udfast_gateway(true, varargin{:});
end
