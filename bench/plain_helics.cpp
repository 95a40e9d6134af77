// A ring of plain HELICS federates. Prints the seconds for the hops.
// Usage: plain SIZE HOPS ahead|wait [PORT]. With no port of a zmq broker they use the in-process core, the fastest.
#include <helics/helics.h>

#include <chrono>
#include <cmath>
#include <cstdio>
#include <string>
#include <thread>
#include <vector>

int main(int argc, char** argv) {
    const int size = std::stoi(argv[1]), hops = std::stoi(argv[2]);
    const bool waits = std::string(argv[3]) == "wait";
    const double end = hops / 1000.0 + 1;
    // The global coordinator is the faster one. Ours do without it, because it stops after about 20,000 grants.
    if (argc < 5) helicsCreateBroker("inproc", "broker", ((waits ? "-f " : "--globaltime -f ") + std::to_string(size)).c_str(), nullptr);
    std::vector<HelicsFederate> federates;
    for (int index = 0; index < size; ++index) {
        HelicsFederateInfo info = helicsCreateFederateInfo();
        const std::string core = argc < 5 ? "--coretype=inproc --corename=core --coreinitstring=--broker=broker"
                                          : "--coretype=zmq --corename=core" + std::to_string(index) +
                                                " --coreinitstring=\"--broker_address=127.0.0.1 --local_interface=127.0.0.1 --brokerport=" + argv[4] + "\"";
        helicsFederateInfoLoadFromString(info, (core + " --loglevel=no_print").c_str(), nullptr);
        federates.push_back(helicsCreateMessageFederate(std::to_string(index).c_str(), info, nullptr));
        helicsFederateSetFlagOption(federates.back(), HELICS_FLAG_RESTRICTIVE_TIME_POLICY, waits, nullptr);
        helicsFederateRegisterGlobalEndpoint(federates.back(), std::to_string(index).c_str(), "", nullptr);
    }
    std::vector<std::thread> threads;
    for (int index = 0; index < size; ++index) {
        threads.emplace_back([=] {
            HelicsEndpoint endpoint = helicsFederateGetEndpointByIndex(federates[index], 0, nullptr);
            helicsFederateEnterExecutingMode(federates[index], nullptr);
            const auto start = std::chrono::steady_clock::now();
            double now = 0;
            for (bool has_token = index == 0; now < end;) {
                const double due = (std::round(now * 1000) + 1) / 1000;
                if (has_token && due * 1000 < hops + 0.5) {
                    if (waits) helicsFederateRequestTime(federates[index], due + 1e-9, nullptr);
                    helicsEndpointSendBytesToAt(endpoint, &due, sizeof due, std::to_string((index + 1) % size).c_str(), due + 2e-9, nullptr);
                    if (waits) helicsFederateRequestTime(federates[index], due + 3e-9, nullptr);
                }
                now = helicsFederateRequestTime(federates[index], end, nullptr);
                const HelicsMessage message = helicsEndpointGetMessage(endpoint);
                if ((has_token = message != nullptr)) helicsMessageFree(message);
            }
            if (index == 0) std::printf("%f\n", std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
            helicsFederateDisconnect(federates[index], nullptr);
        });
    }
    for (std::thread& thread : threads) thread.join();
    helicsCloseLibrary();
}
