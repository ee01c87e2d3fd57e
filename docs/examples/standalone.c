/* A complete program that decodes one vector of the 4x8 code, with no Python.
 *
 *     cc standalone.c $(udfast config --cflags --libs) -o standalone
 */
#include <stdio.h>
#include <stdlib.h>

#include <udfast.h>

static void check(int32_t status) {
    if (status == UDFAST_OK) return;
    fprintf(stderr, "udfast: %s\n", udfast_get_api()->status_message(status));
    exit(EXIT_FAILURE);
}

int main(void) {
    const udfast_api *udfast = udfast_get_api();
    const float y[4] = {2.3f, 0.8f, 1.4f, -0.2f};
    const double amplitude = 1.0, noise_var = 0.1;
    int8_t fda[8], ml[8];
    double llr[8];
    udfast_decoder *decoder;
    udfast_workspace *work;

    check(udfast->decoder_new_ternary(2, &decoder));
    check(udfast->workspace_new(decoder, &work));
    check(udfast->decode_f32(decoder, work, UDFAST_FDA, y, 1, amplitude, NULL, 0, 0, fda));
    check(udfast->decode_f32(decoder, work, UDFAST_ML, y, 1, amplitude, NULL, 0, 0, ml));
    check(udfast->llr_f32(decoder, work, UDFAST_EXACT, y, 1, amplitude, &noise_var, 0, 0, NULL, llr));

    puts("FDA  ML  LLR");
    for (int user = 0; user < 8; user++) printf("%3d %3d  %.17g\n", fda[user], ml[user], llr[user]);
    udfast->workspace_free(work);
    udfast->decoder_free(decoder);
    return 0;
}
