// The customer as a plain IEEE 1516-2010 federate that uses nothing of devsbridge. It prints what it accepts.
// Usage: hla_customer ADDRESS, beside `devsbridge run` on this folder's foreign.toml.
#include <RTI/NullFederateAmbassador.h>
#include <RTI/RTI1516.h>
#include <RTI/encoding/BasicDataElements.h>
#include <RTI/time/HLAfloat64Interval.h>
#include <RTI/time/HLAfloat64Time.h>

#include <chrono>
#include <cstring>
#include <iomanip>
#include <iostream>
#include <thread>

using namespace rti1516e;

struct Customer : NullFederateAmbassador {
    std::unique_ptr<RTIambassador> rti{RTIambassadorFactory().createRTIambassador().release()};
    bool is_answered = false, is_announced = false;
    double now = 0;

    void timeRegulationEnabled(const LogicalTime&) throw() override { is_answered = true; }
    void timeConstrainedEnabled(const LogicalTime&) throw() override { is_answered = true; }
    void federationSynchronized(const std::wstring&, const FederateHandleSet&) throw() override { is_answered = true; }
    void announceSynchronizationPoint(const std::wstring&, const VariableLengthData&) throw() override { is_announced = true; }
    void timeAdvanceGrant(const LogicalTime& time) throw() override {
        now = HLAfloat64Time(time).getTime();
        is_answered = true;
    }

    void receiveInteraction(InteractionClassHandle type, const ParameterHandleValueMap& values, const VariableLengthData&,
                            OrderType, TransportationType, const LogicalTime& time, OrderType, MessageRetractionHandle,
                            SupplementalReceiveInfo) throw() override {
        heard.push_back({type, values, HLAfloat64Time(time).getTime()});
    }

    // An RTI may leave out the retraction handle.
    void receiveInteraction(InteractionClassHandle type, const ParameterHandleValueMap& values, const VariableLengthData&,
                            OrderType, TransportationType, const LogicalTime& time, OrderType,
                            SupplementalReceiveInfo) throw() override {
        heard.push_back({type, values, HLAfloat64Time(time).getTime()});
    }

    struct Heard {
        InteractionClassHandle type;
        ParameterHandleValueMap values;
        double time;
    };
    std::vector<Heard> heard;

    void await(bool& flag) {
        while (!flag) rti->evokeCallback(1);
        flag = false;
    }

    // Both parameters hold JSON text, so the port's name comes in quotes.
    std::wstring text(const Heard& message, const wchar_t* parameter) {
        HLAunicodeString value;
        value.decode(message.values.at(rti->getParameterHandle(message.type, parameter)));
        return value.get();
    }

    void advance(double time) {
        rti->timeAdvanceRequest(HLAfloat64Time(time));
        await(is_answered);
        for (const Heard& message : heard) {
            const std::wstring port = text(message, L"eventPort");
            if (port != L"\"display\"" && port != L"\"change_out\"" && port != L"\"item_out\"") continue;
            std::wcout << std::fixed << std::setprecision(3) << message.time << ' ' << port << ' ' << text(message, L"eventValue") << '\n';
        }
        heard.clear();
    }

    void send(double time, const wchar_t* name, const wchar_t* parameter, const DataElement& value) {
        advance(time - 0.5);
        const InteractionClassHandle type = rti->getInteractionClassHandle(name);
        rti->sendInteraction(type, {{rti->getParameterHandle(type, parameter), value.encode()}}, {}, HLAfloat64Time(time));
    }
};

int main(int, char** argv) {
    Customer customer;
    RTIambassador& rti = *customer.rti;
    rti.connect(customer, HLA_EVOKED, std::wstring(argv[1], argv[1] + std::strlen(argv[1])));
    for (int attempt = 0;; ++attempt) {
        try {
            rti.joinFederationExecution(L"customer", L"customer", L"vending");
            break;
        } catch (const FederationExecutionDoesNotExist&) {
            if (attempt == 600) throw;
            std::this_thread::sleep_for(std::chrono::milliseconds(100));
        }
    }
    rti.enableTimeRegulation(HLAfloat64Interval(0.25));
    customer.await(customer.is_answered);
    rti.enableTimeConstrained();
    customer.await(customer.is_answered);
    rti.subscribeInteractionClass(rti.getInteractionClassHandle(L"HLAinteractionRoot.VendingInterface"));
    rti.subscribeInteractionClass(rti.getInteractionClassHandle(L"HLAinteractionRoot.ServiceController"));
    for (const std::wstring name : {L"Insert_coin", L"Select_item", L"Change_request"}) {
        rti.publishInteractionClass(rti.getInteractionClassHandle(L"HLAinteractionRoot." + name));
    }
    customer.await(customer.is_announced);
    rti.synchronizationPointAchieved(L"ReadyToRun");
    customer.await(customer.is_answered);

    const auto coin = [&](double time, double amount) { customer.send(time, L"HLAinteractionRoot.Insert_coin", L"amount", HLAfloat64BE(amount)); };
    const auto item = [&](double time, int code) { customer.send(time, L"HLAinteractionRoot.Select_item", L"item", HLAinteger32BE(code)); };
    const auto change = [&](double time) { customer.send(time, L"HLAinteractionRoot.Change_request", L"request", HLAinteger32BE(0)); };
    coin(20.020, 1.00), coin(26, 0.25), item(28, 102), change(35.001);
    coin(150, 0.50), coin(153, 2.00), item(155.003, 101), change(160);
    customer.advance(180);
    rti.resignFederationExecution(NO_ACTION);
    rti.disconnect();
}
