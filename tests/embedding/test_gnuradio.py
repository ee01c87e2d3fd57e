"""The example block, in real flowgraphs. .ci/simulators installs GNU Radio and runs these."""

import runpy

import numpy as np
import pytest

import udfast

from support.channel import noisy
from support.toolchain import EXAMPLES, python

gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
pmt = pytest.importorskip("pmt")
Detector = runpy.run_path(str(EXAMPLES / "gnuradio_block.py"))["Detector"]


def sink_after(detector, chips, soft, piece=None, tags=()):
    source = blocks.vector_source_f(chips.tolist(), tags=list(tags))
    sink = blocks.vector_sink_f() if soft else blocks.vector_sink_b()
    if piece:
        source.set_max_noutput_items(piece)
    flowgraph = gr.top_block()
    flowgraph.connect(source, detector, sink)
    flowgraph.run()
    return sink


@pytest.mark.parametrize("piece", [1, 7, 17, 1001, None])
@pytest.mark.parametrize("method", ["fda", "ml", "exact", "maxlog"])
def test_buffer_boundaries_change_nothing(method, piece, rng):
    code, soft = udfast.ternary(4), method in ("exact", "maxlog")
    y = (2 * noisy(code, 60 if piece in (1, 7) else 3000, 0.5, rng)).astype(np.float32)
    stream = np.append(y, [1, 2, 3])  # a last, incomplete vector gives nothing
    found = sink_after(Detector(code, method, 1.0, 2.0), stream, soft, piece).data()
    if soft:
        expected = code.llr(y, 1.0, amplitude=2, method=method).astype(np.float32)
    else:
        expected = udfast.to_bits(code.decode(y, method, amplitude=2, noise_var=1.0))
    assert np.array_equal(found, expected.ravel())


@pytest.mark.parametrize(
    ("build", "argument"),
    [(udfast.ternary, 15), (udfast.lindstrom, 7), (udfast.Code, [[1], [-1], [1]])],
    ids=["wider than a default buffer", "odd length", "fewer users than chips"],
)
def test_codes_of_any_shape_flow(build, argument, rng):
    code = build(argument)
    y = noisy(code, 5, 0.1, rng).astype(np.float32)
    found = sink_after(Detector(code, code.methods[0]), y.ravel(), soft=False).data()
    assert np.array_equal(found, udfast.to_bits(code.decode(y)).ravel())


def test_a_tag_follows_its_vector():
    tag = gr.python_to_tag({"offset": 3 * 16, "key": pmt.intern("frame"), "value": pmt.PMT_T})
    sink = sink_after(Detector(), np.zeros(160), soft=False, tags=[tag])
    assert [found.offset for found in sink.tags()] == [3 * 35]


def test_llrs_stay_finite_in_float32():
    chips = udfast.ternary(4).encode(np.ones(35))
    llrs = sink_after(Detector(method="exact", noise_var=1e-60), chips, soft=True).data()
    assert llrs == [np.finfo(np.float32).max] * 35


def test_a_bad_argument_fails_before_the_flowgraph_starts():
    with pytest.raises(ValueError, match="variance must be positive"):
        Detector(method="exact", noise_var=0)


def test_the_example_runs():
    errors = int(python(EXAMPLES / "gnuradio_block.py").splitlines()[-1].split()[0])
    assert 100 < errors < 400  # ML's BER is 6e-4 there


def test_negated_llrs_suit_gnu_radios_viterbi_decoder(rng):
    fec, code, bits = (
        pytest.importorskip("gnuradio.fec"),
        udfast.ternary(2),
        rng.integers(0, 2, 400),
    )
    shape = (len(bits), 7, 2, [109, 79])
    encoder = fec.extended_encoder(fec.cc_encoder_make(*shape, 0, fec.CC_TAILBITING), None, "11")
    decoder = fec.cc_decoder.make(*shape, 0, -1, fec.CC_TAILBITING)
    decoder = fec.extended_decoder(decoder, None, puncpat="11")
    source, coded, flowgraph = blocks.vector_source_b(bits), blocks.vector_sink_b(), gr.top_block()
    flowgraph.connect(source, encoder, coded)
    flowgraph.run()

    chips = code.encode(udfast.to_symbols(np.reshape(coded.data(), (-1, code.users)))).ravel()
    chain = [blocks.vector_source_f(chips), Detector(code, "exact"), blocks.multiply_const_ff(-1)]
    sink, flowgraph = blocks.vector_sink_b(), gr.top_block()
    flowgraph.connect(*chain, decoder, sink)
    flowgraph.run()
    assert sink.data() == bits.tolist()


def test_companion_takes_the_file_as_an_embedded_block():
    companion = pytest.importorskip("gnuradio.grc.core.utils.epy_block_io")
    block = companion.extract((EXAMPLES / "gnuradio_block.py").read_text())
    assert [name for name, _ in block.params] == ["code", "method", "noise_var", "amplitude"]
    assert sorted(block.callbacks) == ["amplitude", "noise_var"]
