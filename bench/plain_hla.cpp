// A ring of plain HLA federates with zero lookahead. Prints the seconds for the hops.
// Usage: plain SIZE HOPS ahead|wait ADDRESS, in a folder with the ring.xml that the benchmark writes.
#include <RTI/NullFederateAmbassador.h>
#include <RTI/RTI1516.h>
#include <RTI/time/HLAfloat64Interval.h>
#include <RTI/time/HLAfloat64Time.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <thread>

using namespace rti1516e;

struct Federate : NullFederateAmbassador {
    std::unique_ptr<RTIambassador> rti{RTIambassadorFactory().createRTIambassador().release()};
    bool is_answered = false, has_token = false;
    double now = 0;

    void timeRegulationEnabled(const LogicalTime&) throw() override { is_answered = true; }
    void timeConstrainedEnabled(const LogicalTime&) throw() override { is_answered = true; }
    void timeAdvanceGrant(const LogicalTime& time) throw() override {
        now = HLAfloat64Time(time).getTime();
        is_answered = true;
    }
    void receiveInteraction(InteractionClassHandle, const ParameterHandleValueMap&, const VariableLengthData&, OrderType, TransportationType,
                            const LogicalTime&, OrderType, MessageRetractionHandle, SupplementalReceiveInfo) throw() override {
        has_token = true;
    }

    void receiveInteraction(InteractionClassHandle, const ParameterHandleValueMap&, const VariableLengthData&, OrderType, TransportationType,
                            const LogicalTime&, OrderType, SupplementalReceiveInfo) throw() override {
        has_token = true;
    }

    void await() {
        while (!is_answered) rti->evokeCallback(1);
        is_answered = false;
    }
    void advance(double time) {
        rti->nextMessageRequestAvailable(HLAfloat64Time(time));
        await();
        rti->timeAdvanceRequest(HLAfloat64Time(now));
        await();
    }
    InteractionClassHandle token(int sender) { return rti->getInteractionClassHandle(L"HLAinteractionRoot.Links.f" + std::to_wstring(sender) + L".out"); }
};

int main(int, char** argv) {
    const int size = std::stoi(argv[1]), hops = std::stoi(argv[2]);
    const bool waits = std::string(argv[3]) == "wait";
    const double end = hops / 1000.0 + 1;
    std::atomic<int> ready(0), done(0);
    const auto meet = [&](std::atomic<int>& count, Federate& federate) {
        for (++count; count < size;) federate.rti->evokeCallback(0.01);
        federate.rti->evokeMultipleCallbacks(0.05, 0.05);
    };
    std::vector<std::thread> threads;
    std::vector<Federate> federates(size);
    for (Federate& federate : federates) federate.rti->connect(federate, HLA_EVOKED, std::wstring(argv[4], argv[4] + std::strlen(argv[4])));
    federates[0].rti->createFederationExecution(L"plain", L"ring.xml", L"HLAfloat64Time");
    for (int index = 0; index < size; ++index) {
        threads.emplace_back([&, index] {
            Federate& federate = federates[index];
            RTIambassador& rti = *federate.rti;
            rti.joinFederationExecution(L"plain", L"plain");
            const InteractionClassHandle sent = federate.token(index);
            rti.publishInteractionClass(sent);
            rti.subscribeInteractionClass(federate.token((index + size - 1) % size));
            rti.enableTimeConstrained();
            federate.await();
            rti.enableTimeRegulation(HLAfloat64Interval(0));
            federate.await();
            meet(ready, federate);
            const auto start = std::chrono::steady_clock::now();
            int passed = 0;
            for (federate.has_token = index == 0; federate.now < end; federate.advance(end)) {
                const double due = (std::round(federate.now * 1000) + 1) / 1000;
                if (!federate.has_token || due * 1000 > hops + 0.5) continue;
                federate.has_token = false;
                if (waits) federate.advance(due);
                rti.sendInteraction(sent, {{rti.getParameterHandle(sent, L"value"), VariableLengthData(&due, sizeof due)}}, {}, HLAfloat64Time(due + 1e-9));
                if (waits) federate.advance(due + 1e-9);
                ++passed;
            }
            if (passed != hops / size) std::abort();
            if (index == 0) std::printf("%f\n", std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
            meet(done, federate);
            rti.resignFederationExecution(NO_ACTION);
        });
    }
    for (std::thread& thread : threads) thread.join();
    federates[0].rti->destroyFederationExecution(L"plain");
}
