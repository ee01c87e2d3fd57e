/* Calls the decoder once for each vector, as a simulator written in C would. */
#include <udfast.h>

#ifdef _WIN32
__declspec(dllexport)
#endif
int32_t decode_each(const udfast_api *udfast, int32_t i, int32_t method, const float *y,
                    int64_t count, int32_t rounds, int8_t *x) {
    udfast_decoder *decoder = 0;
    udfast_workspace *work = 0;
    int32_t status = udfast->decoder_new_ternary(i, &decoder);
    if (!status) status = udfast->workspace_new(decoder, &work);
    int32_t chips = udfast->chips(decoder), users = udfast->users(decoder);
    for (int32_t round = 0; round < rounds; round++)
        for (int64_t row = 0; row < count && !status; row++)
            status = udfast->decode_f32(decoder, work, method, y + row * chips, 1, 1.0, 0, 0, 0,
                                        x + row * users);
    udfast->workspace_free(work);
    udfast->decoder_free(decoder);
    return status;
}
