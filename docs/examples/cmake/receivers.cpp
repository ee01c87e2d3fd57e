// Two receivers, each on its own thread, find the LLRs of one vector of the 4x8 code.
#include <cstdio>
#include <future>
#include <memory>
#include <stdexcept>
#include <vector>

#include <udfast.h>

class Receiver {
public:
    explicit Receiver(int i) {
        udfast_decoder *decoder;
        check(api->decoder_new_ternary(i, &decoder));
        this->decoder.reset(decoder);
        udfast_workspace *work;
        check(api->workspace_new(decoder, &work));
        this->work.reset(work);
    }

    std::vector<double> llr(const std::vector<double> &y, double noise_var) {
        const size_t count = y.size() / api->chips(decoder.get());
        std::vector<double> llrs(count * api->users(decoder.get()));
        check(api->llr_f64(decoder.get(), work.get(), UDFAST_EXACT, y.data(), count, 1.0,
                           &noise_var, 0, 0, nullptr, llrs.data()));
        return llrs;
    }

private:
    void check(int32_t status) const {
        if (status != UDFAST_OK) throw std::runtime_error(api->status_message(status));
    }

    const udfast_api *api = udfast_get_api();
    std::unique_ptr<udfast_decoder, void (*)(udfast_decoder *)> decoder{nullptr, api->decoder_free};
    std::unique_ptr<udfast_workspace, void (*)(udfast_workspace *)> work{nullptr, api->workspace_free};
};

int main() {
    auto receive = [](double noise_var) { return Receiver(2).llr({2.3, 0.8, 1.4, -0.2}, noise_var); };
    std::future<std::vector<double>> results[] = {std::async(std::launch::async, receive, 0.1),
                                                  std::async(std::launch::async, receive, 1.0)};
    for (auto &result : results) {
        for (double llr : result.get()) std::printf("%.17g ", llr);
        std::puts("");
    }
}
