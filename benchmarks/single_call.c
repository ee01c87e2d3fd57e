/* single_call FILE COUNT METHOD VECTORS_A_CALL: decodes float32 vectors of the 16x35 code as a
 * simulator written in C would. It prints the least seconds of a pass, and overwrites the file
 * with the results. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <udfast.h>

enum { CHIPS = 16, USERS = 35 };

static double now(void) {
    struct timespec time;
    timespec_get(&time, TIME_UTC);
    return (double)time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int argc, char **argv) {
    if (argc != 5) return EXIT_FAILURE;
    const udfast_api *udfast = udfast_get_api();
    const int count = atoi(argv[2]), method = atoi(argv[3]), step = atoi(argv[4]);
    const int soft = method >= UDFAST_EXACT;
    const double noise_var = 0.09;
    const size_t result_bytes = USERS * (soft ? sizeof(double) : 1);
    float *y = malloc(sizeof(float) * CHIPS * count);
    void *out = malloc(result_bytes * count);
    udfast_decoder *decoder;
    udfast_workspace *work;
    FILE *file = fopen(argv[1], "rb");
    if (!y || !out || !file || fread(y, sizeof(float) * CHIPS * count, 1, file) != 1 ||
        udfast->decoder_new_ternary(4, &decoder) || udfast->workspace_new(decoder, &work))
        return EXIT_FAILURE;

    double best = 1e9;
    int32_t status = UDFAST_OK;
    for (const double began = now(); now() - began < 0.1;) {
        const double start = now();
        for (int row = 0; row < count; row += step)
            status |= soft ? udfast->llr_f32(decoder, work, method, y + row * CHIPS, step, 1.0,
                                             &noise_var, 0, 0, NULL, (double *)out + row * USERS)
                           : udfast->decode_f32(decoder, work, method, y + row * CHIPS, step, 1.0,
                                                NULL, 0, 0, (int8_t *)out + row * USERS);
        const double seconds = now() - start;
        if (seconds < best) best = seconds;
    }
    printf("%.9g\n", best);
    file = freopen(argv[1], "wb", file);
    return status || !file || fwrite(out, result_bytes * count, 1, file) != 1 || fclose(file);
}
