// A plain IEEE 1516-2010 federate that uses nothing of devsbridge, and plays a script. It prints what it receives.
// Usage: plain_federate ADDRESS SCRIPT, in a folder with the fom.xml of the federation `test`.
//
// Commands are parted by ";". A time, or the name in `join`, may be "-" for none.
//   microseconds            count time in whole microseconds
//   join NAME, declare      publish Ping and Crate, and subscribe to Pong and Truck
//   regulate L, constrain, register LABEL, achieve LABEL
//   advance T, next T       timeAdvanceRequest and nextMessageRequestAvailable; `now` prints the time
//   send V T, create NAME, update NAME V T, delete NAME T
//   ask                     request the values of all trucks; `hear N` waits until N lines are printed
//   signal FILE, await FILE, sleep SECONDS, crash
#include <RTI/NullFederateAmbassador.h>
#include <RTI/RTI1516.h>
#include <RTI/encoding/BasicDataElements.h>
#include <RTI/time/HLAfloat64Interval.h>
#include <RTI/time/HLAfloat64Time.h>
#include <RTI/time/HLAinteger64Interval.h>
#include <RTI/time/HLAinteger64Time.h>

#include <chrono>
#include <cmath>
#include <cstring>
#include <fstream>
#include <iostream>
#include <sstream>
#include <thread>

using namespace rti1516e;
typedef std::wstring Text;

struct Plain : NullFederateAmbassador {
    std::unique_ptr<RTIambassador> rti{RTIambassadorFactory().createRTIambassador().release()};
    bool is_integer = false;
    double now = 0;
    int lines = 0;
    std::set<Text> facts;
    std::map<ObjectInstanceHandle, double> values;
    std::vector<ObjectInstanceHandle> wanted;

    double seconds(const LogicalTime& time) { return is_integer ? HLAinteger64Time(time).getTime() / 1e6 : HLAfloat64Time(time).getTime(); }
    std::unique_ptr<LogicalTime> at(const Text& time) {
        if (is_integer) return std::unique_ptr<LogicalTime>(new HLAinteger64Time(std::llround(std::stod(time) * 1e6)));
        return std::unique_ptr<LogicalTime>(new HLAfloat64Time(std::stod(time)));
    }
    template <typename Values>
    void got(const Values& members, const LogicalTime* time) {
        HLAfloat64BE value;
        value.decode(members.begin()->second);
        std::cout << "got " << value.get() << " at ";
        (time ? std::cout << seconds(*time) : std::cout << "-") << std::endl;
        ++lines;
    }
    void removed() { std::cout << "removed" << std::endl, ++lines; }

    void timeAdvanceGrant(const LogicalTime& time) throw() override { now = seconds(time), facts.insert(L"granted"); }
    void timeRegulationEnabled(const LogicalTime& time) throw() override { timeAdvanceGrant(time); }
    void timeConstrainedEnabled(const LogicalTime& time) throw() override { timeAdvanceGrant(time); }
    void announceSynchronizationPoint(const Text& label, const VariableLengthData&) throw() override { facts.insert(L"announced " + label); }
    void federationSynchronized(const Text& label, const FederateHandleSet&) throw() override { facts.insert(L"synchronized " + label); }
    void objectInstanceNameReservationSucceeded(const Text&) throw() override { facts.insert(L"reserved"); }
    void provideAttributeValueUpdate(ObjectInstanceHandle object, const AttributeHandleSet&, const VariableLengthData&) throw() override {
        wanted.push_back(object);
    }

// A message comes with no time, with a time, or with a retraction handle too.
#define MESSAGE(NAME, INFO, BODY, ...)                                                                            \
    void NAME(__VA_ARGS__, INFO) throw() override { const LogicalTime* const time = nullptr; (void)time, BODY; } \
    void NAME(__VA_ARGS__, const LogicalTime& stamp, OrderType order, INFO) throw() override {                    \
        const LogicalTime* const time = order == TIMESTAMP ? &stamp : nullptr;                                    \
        (void)time, BODY;                                                                                         \
    }                                                                                                             \
    void NAME(__VA_ARGS__, const LogicalTime& stamp, OrderType order, MessageRetractionHandle, INFO) throw() override { \
        const LogicalTime* const time = order == TIMESTAMP ? &stamp : nullptr;                                    \
        (void)time, BODY;                                                                                         \
    }
    MESSAGE(receiveInteraction, SupplementalReceiveInfo, got(members, time), InteractionClassHandle, const ParameterHandleValueMap& members,
            const VariableLengthData&, OrderType, TransportationType)
    MESSAGE(reflectAttributeValues, SupplementalReflectInfo, got(members, time), ObjectInstanceHandle, const AttributeHandleValueMap& members,
            const VariableLengthData&, OrderType, TransportationType)
    MESSAGE(removeObjectInstance, SupplementalRemoveInfo, removed(), ObjectInstanceHandle, const VariableLengthData&, OrderType)

    InteractionClassHandle interaction(const Text& name) { return rti->getInteractionClassHandle(L"HLAinteractionRoot." + name); }
    ObjectClassHandle object(const Text& name) { return rti->getObjectClassHandle(L"HLAobjectRoot." + name); }
    AttributeHandle attribute(const Text& name) { return rti->getAttributeHandle(object(name), L"value"); }

    void evoke() {
        rti->evokeCallback(0.002);
        for (; !wanted.empty(); wanted.pop_back()) update(wanted.back(), values[wanted.back()], L"-");
    }
    void expect(const Text& fact) {
        while (!facts.erase(fact)) evoke();
    }
    void update(ObjectInstanceHandle crate, double value, const Text& time) {
        const AttributeHandleValueMap members = {{attribute(L"Crate"), HLAfloat64BE(values[crate] = value).encode()}};
        if (time == L"-") return rti->updateAttributeValues(crate, members, {});
        rti->updateAttributeValues(crate, members, {}, *at(time));
    }
    void send(double value, const Text& time) {
        const InteractionClassHandle ping = interaction(L"Ping");
        const ParameterHandleValueMap members = {{rti->getParameterHandle(ping, L"value"), HLAfloat64BE(value).encode()}};
        if (time == L"-") return rti->sendInteraction(ping, members, {});
        rti->sendInteraction(ping, members, {}, *at(time));
    }
    void join(const Text& name) {
        try {
            rti->createFederationExecution(L"test", L"fom.xml", is_integer ? L"HLAinteger64Time" : L"HLAfloat64Time");
        } catch (const FederationExecutionAlreadyExists&) {
        }
        name == L"-" ? rti->joinFederationExecution(L"plain", L"test") : rti->joinFederationExecution(name, L"plain", L"test");
    }
    void declare() {
        rti->publishInteractionClass(interaction(L"Ping"));
        rti->subscribeInteractionClass(interaction(L"Pong"));
        rti->publishObjectClassAttributes(object(L"Crate"), {attribute(L"Crate")});
        rti->subscribeObjectClassAttributes(object(L"Truck"), {attribute(L"Truck")});
    }

    void act(const Text& verb, const Text& first, const Text& second, const Text& third) {
        const std::string file(first.begin(), first.end());
        if (verb == L"microseconds") is_integer = true;
        if (verb == L"join") join(first);
        if (verb == L"declare") declare();
        if (verb == L"regulate" && is_integer) rti->enableTimeRegulation(HLAinteger64Interval(std::llround(std::stod(first) * 1e6)));
        if (verb == L"regulate" && !is_integer) rti->enableTimeRegulation(HLAfloat64Interval(std::stod(first)));
        if (verb == L"constrain") rti->enableTimeConstrained();
        if (verb == L"advance") rti->timeAdvanceRequest(*at(first));
        if (verb == L"next") rti->nextMessageRequestAvailable(*at(first));
        if (verb == L"regulate" || verb == L"constrain" || verb == L"advance" || verb == L"next") expect(L"granted");
        if (verb == L"now") std::cout << "now " << now << std::endl, ++lines;
        if (verb == L"register") rti->registerFederationSynchronizationPoint(first, {});
        if (verb == L"achieve") expect(L"announced " + first), rti->synchronizationPointAchieved(first), expect(L"synchronized " + first);
        if (verb == L"send") send(std::stod(first), second);
        if (verb == L"create") rti->reserveObjectInstanceName(first), expect(L"reserved"), rti->registerObjectInstance(object(L"Crate"), first);
        if (verb == L"update") update(rti->getObjectInstanceHandle(first), std::stod(second), third);
        if (verb == L"delete" && second == L"-") rti->deleteObjectInstance(rti->getObjectInstanceHandle(first), {});
        if (verb == L"delete" && second != L"-") rti->deleteObjectInstance(rti->getObjectInstanceHandle(first), {}, *at(second));
        if (verb == L"ask") rti->requestAttributeValueUpdate(object(L"Truck"), {attribute(L"Truck")}, {});
        while (verb == L"hear" && lines < std::stoi(first)) evoke();
        if (verb == L"signal") std::ofstream{file};
        while (verb == L"await" && !std::ifstream(file)) std::this_thread::sleep_for(std::chrono::milliseconds(1)), evoke();
        if (verb == L"sleep") std::this_thread::sleep_for(std::chrono::duration<double>(std::stod(first)));
        if (verb == L"crash") std::_Exit(0);
    }
};

int main(int, char** argv) try {
    Plain plain;
    std::cout.precision(17);
    plain.rti->connect(plain, HLA_EVOKED, Text(argv[1], argv[1] + std::strlen(argv[1])));
    std::wistringstream script(Text(argv[2], argv[2] + std::strlen(argv[2])));
    for (Text command; std::getline(script, command, L';');) {
        Text words[4];
        std::wistringstream(command) >> words[0] >> words[1] >> words[2] >> words[3];
        plain.act(words[0], words[1], words[2], words[3]);
    }
    plain.rti->resignFederationExecution(DELETE_OBJECTS);
    plain.rti->disconnect();
} catch (const Exception& error) {
    std::wcerr << error.what() << std::endl;
    return 1;
}
