// The bridge from devsbridge to an RTI's standard C++ API (IEEE 1516.1-2010). It is compiled on the user's machine,
// against the user's RTI. It holds no logic: services and callbacks cross as a verb, a time and a list of strings.
#include <RTI/NullFederateAmbassador.h>
#include <RTI/RTI1516.h>
#include <RTI/time/HLAfloat64Interval.h>
#include <RTI/time/HLAfloat64Time.h>
#include <RTI/time/HLAinteger64Interval.h>
#include <RTI/time/HLAinteger64Time.h>

#include <codecvt>
#include <cstdint>
#include <locale>
#include <map>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <vector>

using namespace rti1516e;

// These mirror connector.rs.
struct Bytes {
    const char* data;
    std::size_t size;
};
// `whole` serves HLAinteger64Time and `real` HLAfloat64Time. A negative time is none.
struct Moment {
    double real;
    std::int64_t whole;
};
typedef void (*Listener)(void* context, Moment time, const Bytes* words, std::size_t count);
// After `answered` and `failed`, the listener's last callback holds the answer or the cause.
enum Status { failed = -1, refused = 0, done = 1, answered = 2 };

namespace {

typedef std::vector<std::string> Words;
const Moment untimed = {-1, -1};

std::wstring wide(const std::string& text) { return std::wstring_convert<std::codecvt_utf8<wchar_t>>().from_bytes(text); }
std::string narrow(const std::wstring& text) { return std::wstring_convert<std::codecvt_utf8<wchar_t>>("?").to_bytes(text); }
VariableLengthData data(const std::string& bytes) { return VariableLengthData(bytes.data(), bytes.size()); }
std::string bytes(const VariableLengthData& data) { return data.size() ? std::string(static_cast<const char*>(data.data()), data.size()) : ""; }

// An RTI answers a query by assigning to our time. Portico's own assignment recurses for ever, so these have theirs.
template <typename Time>
struct TimeAnswer : Time {
    LogicalTime& operator=(const LogicalTime& time) throw() override { return this->setTime(dynamic_cast<const Time&>(time).getTime()), *this; }
};
template <typename Interval>
struct IntervalAnswer : Interval {
    LogicalTimeInterval& operator=(const LogicalTimeInterval& interval) throw() override {
        return this->setInterval(dynamic_cast<const Interval&>(interval).getInterval()), *this;
    }
};

template <typename Info>
std::string producer(const Info& info) { return info.hasProducingFederate ? narrow(info.producingFederate.toString()) : ""; }

class Connector : public NullFederateAmbassador {
public:
    Connector(Listener listener, void* context) : listener_(listener), context_(context) {}

    void tell(const Words& words, Moment time = untimed) {
        std::vector<Bytes> views;
        for (const std::string& word : words) views.push_back({word.data(), word.size()});
        listener_(context_, time, views.data(), views.size());
    }

    // A refusal is one that the caller expects: it exists already, or it is not there.
    Status call(const Words& words, Moment time) {
        const std::string& verb = words[0];
        if (verb == "evoke") return rti_->evokeCallback(time.real), done;
        if (verb == "nextMessageRequestAvailable") return rti_->nextMessageRequestAvailable(*at(time)), done;
        if (verb == "timeAdvanceRequest") return rti_->timeAdvanceRequest(*at(time)), done;
        if (verb == "send") return send(words, time), done;
        if (verb == "update") return update(words, time), done;
        if (verb == "delete") return remove(words, time), done;
        if (verb == "queryGALT") return query(&RTIambassador::queryGALT);
        if (verb == "queryLITS") return query(&RTIambassador::queryLITS);
        if (verb == "queryLookahead") return query_lookahead();
        if (verb == "reserve") return rti_->reserveObjectInstanceName(wide(words[1])), done;
        if (verb == "register") return register_object(words), done;
        if (verb == "requestValues") return rti_->requestAttributeValueUpdate(objects_.at(words[1]), subscribed_[objects_.at(words[1])], data("")), done;
        if (verb == "publish" || verb == "subscribe") return declare(words), done;
        if (verb == "regulate") return regulate(time), done;
        if (verb == "constrain") return rti_->enableAsynchronousDelivery(), rti_->enableTimeConstrained(), done;
        if (verb == "registerPoint") return register_point(words), done;
        if (verb == "listMembers") return list_members();
        if (verb == "resign") return rti_->resignFederationExecution(DELETE_OBJECTS_THEN_DIVEST), done;
        if (verb == "disconnect") return rti_->disconnect(), done;
        try {
            if (verb == "findMember") return tell({narrow(rti_->getFederateHandle(wide(words[1])).toString())}), answered;
            if (verb == "achieve") return rti_->synchronizationPointAchieved(wide(words[1])), done;
            if (verb == "connect") return connect(words[1]), done;
            if (verb == "create") return rti_->createFederationExecution(wide(words[1]), rest(words, 3), wide(words[2])), done;
            if (verb == "join") return join(words), done;
            if (verb == "destroy") return rti_->destroyFederationExecution(wide(words[1])), done;
        } catch (const NameNotFound&) {
        } catch (const SynchronizationPointLabelNotAnnounced&) {
        } catch (const FederationExecutionAlreadyExists&) {
        } catch (const FederationExecutionDoesNotExist&) {
        } catch (const FederateNameAlreadyInUse&) {
        } catch (const FederatesCurrentlyJoined&) {
        }
        return refused;
    }

    // RTIs differ in their exception specifications. Throwing nothing satisfies them all.
    void connectionLost(const std::wstring& cause) throw() override { tell({"lost", narrow(cause)}); }
    void announceSynchronizationPoint(const std::wstring& label, const VariableLengthData&) throw() override {
        tell({"announced", narrow(label)});
    }
    void federationSynchronized(const std::wstring& label, const FederateHandleSet&) throw() override {
        tell({"synchronized", narrow(label)});
    }
    void objectInstanceNameReservationSucceeded(const std::wstring&) throw() override { tell({"reserved"}); }
    void objectInstanceNameReservationFailed(const std::wstring&) throw() override { tell({"taken"}); }
    void timeRegulationEnabled(const LogicalTime& time) throw() override { tell({"granted"}, moment(time)); }
    void timeConstrainedEnabled(const LogicalTime& time) throw() override { tell({"granted"}, moment(time)); }
    void timeAdvanceGrant(const LogicalTime& time) throw() override { tell({"granted"}, moment(time)); }

    void provideAttributeValueUpdate(ObjectInstanceHandle object, const AttributeHandleSet&, const VariableLengthData&) throw() override {
        tell({"provide", registered_[object]});
    }

    void discoverObjectInstance(ObjectInstanceHandle object, ObjectClassHandle type, const std::wstring& name) throw() override {
        discovered_[object] = {type, narrow(name)};
    }
    void discoverObjectInstance(ObjectInstanceHandle object, ObjectClassHandle type, const std::wstring& name, FederateHandle) throw() override {
        discoverObjectInstance(object, type, name);
    }

// Each of these callbacks comes in three forms: with no time, with a time, and with a retraction handle too.
#define THREE_FORMS(NAME, INFO, BODY, ...)                                                                         \
    void NAME(__VA_ARGS__, INFO info) throw() override {                                                           \
        const Moment when = untimed;                                                                               \
        BODY;                                                                                                      \
    }                                                                                                              \
    void NAME(__VA_ARGS__, const LogicalTime& time, OrderType order, INFO info) throw() override {                 \
        const Moment when = order == TIMESTAMP ? moment(time) : untimed;                                           \
        BODY;                                                                                                      \
    }                                                                                                              \
    void NAME(__VA_ARGS__, const LogicalTime& time, OrderType order, MessageRetractionHandle, INFO info) throw() override { \
        const Moment when = order == TIMESTAMP ? moment(time) : untimed;                                           \
        BODY;                                                                                                      \
    }

    THREE_FORMS(receiveInteraction, SupplementalReceiveInfo,
                deliver({"interaction", interaction_keys_[type], "", bytes(tag), producer(info)}, values, parameter_names_[type], when),
                InteractionClassHandle type, const ParameterHandleValueMap& values, const VariableLengthData& tag, OrderType, TransportationType)
    THREE_FORMS(reflectAttributeValues, SupplementalReflectInfo,
                deliver(about("update", object, tag, producer(info)), values, attribute_names_[discovered_[object].first], when),
                ObjectInstanceHandle object, const AttributeHandleValueMap& values, const VariableLengthData& tag, OrderType, TransportationType)
    THREE_FORMS(removeObjectInstance, SupplementalRemoveInfo, (tell(about("removal", object, tag, producer(info)), when), discovered_.erase(object)),
                ObjectInstanceHandle object, const VariableLengthData& tag, OrderType)

private:
    static std::vector<std::wstring> rest(const Words& words, std::size_t first) {
        std::vector<std::wstring> texts;
        for (std::size_t index = first; index < words.size(); ++index) texts.push_back(wide(words[index]));
        return texts;
    }

    std::unique_ptr<LogicalTime> at(Moment time) const {
        if (is_integer_) return std::unique_ptr<LogicalTime>(new HLAinteger64Time(time.whole));
        return std::unique_ptr<LogicalTime>(new HLAfloat64Time(time.real));
    }

    Moment moment(const LogicalTime& time) const {
        if (is_integer_) return {0, dynamic_cast<const HLAinteger64Time&>(time).getTime()};
        return {dynamic_cast<const HLAfloat64Time&>(time).getTime(), 0};
    }

    // Portico starts a Java machine with its first ambassador, and two threads must not both try.
    void connect(const std::string& address) {
        static std::mutex starting;
        const std::lock_guard<std::mutex> lock(starting);
        rti_.reset(RTIambassadorFactory().createRTIambassador().release());
        rti_->connect(*this, HLA_EVOKED, wide(address));
    }

    // join, name, federation, time type, modules
    void join(const Words& words) {
        self_ = rti_->joinFederationExecution(name_ = wide(words[1]), L"devsbridge", wide(words[2]), rest(words, 4));
        is_integer_ = words[3] == "HLAinteger64Time";
        const std::string found = narrow(rti_->getTimeFactory()->getName());
        // Portico ends the name with "Factory".
        if (found.find(words[3]) != 0) throw std::runtime_error("the federation uses " + found + "; set `time_type` under [rti] to match");
    }

    void regulate(Moment lookahead) {
        if (is_integer_) return rti_->enableTimeRegulation(HLAinteger64Interval(lookahead.whole));
        rti_->enableTimeRegulation(HLAfloat64Interval(lookahead.real));
    }

    Status query(bool (RTIambassador::*service)(LogicalTime&)) {
        TimeAnswer<HLAinteger64Time> whole;
        TimeAnswer<HLAfloat64Time> real;
        LogicalTime& time = is_integer_ ? static_cast<LogicalTime&>(whole) : real;
        return (*rti_.*service)(time) ? (tell({}, moment(time)), answered) : refused;
    }

    Status query_lookahead() {
        IntervalAnswer<HLAinteger64Interval> whole;
        IntervalAnswer<HLAfloat64Interval> real;
        rti_->queryLookahead(is_integer_ ? static_cast<LogicalTimeInterval&>(whole) : real);
        return tell({}, is_integer_ ? Moment{0, whole.getInterval()} : Moment{real.getInterval(), 0}), answered;
    }

    // The standard lists members only in the management object model, which OpenRTI lacks. But where a handle ends in a
    // small number, the names of the handles near our own can be asked for. That needs handles that decode.
    Status list_members() {
        const unsigned further = 256;
        std::string code = bytes(self_.encode());
        if (code.size() < 2 || !(rti_->decodeFederateHandle(data(code)) == self_)) return refused;
        char* const low = &code[code.size() - 2];
        const unsigned own = static_cast<unsigned char>(low[0]) << 8 | static_cast<unsigned char>(low[1]);
        Words names;
        for (unsigned number = 0; number <= own + further; ++number) {
            low[0] = static_cast<char>(number >> 8), low[1] = static_cast<char>(number);
            try {
                const FederateHandle handle = rti_->decodeFederateHandle(data(code));
                if (handle.isValid()) names.push_back(narrow(rti_->getFederateName(handle)));
            } catch (const Exception&) {
            }
        }
        return tell(names), answered;
    }

    // registerPoint, label, then the federates that it is for, or none for all
    void register_point(const Words& words) {
        if (words.size() == 2) return rti_->registerFederationSynchronizationPoint(wide(words[1]), data(""));
        FederateHandleSet members;
        for (const std::wstring& name : rest(words, 2)) members.insert(name == name_ ? self_ : rti_->getFederateHandle(name));
        rti_->registerFederationSynchronizationPoint(wide(words[1]), data(""), members);
    }

    // The order in a FOM is only a default. An RTI that cannot change it goes by whether a message has a time.
    template <typename Change>
    static void order_by_time(Change change) {
        try {
            change();
        } catch (const RTIinternalError&) {
        }
    }

    // An RTI's own exception may not say which member it lacks.
    template <typename Find>
    static auto member(const std::wstring& name, Find find) -> decltype(find()) {
        try {
            return find();
        } catch (const NameNotFound&) {
            throw std::runtime_error("the RTI cannot carry the member `" + narrow(name) + "`");
        }
    }

    // publish or subscribe, "interaction" or "object", our key for the class, its name, members
    void declare(const Words& words) {
        const bool publishes = words[0] == "publish";
        if (words[1] == "interaction") {
            const InteractionClassHandle type = interactions_[words[2]] = rti_->getInteractionClassHandle(wide(words[3]));
            interaction_keys_[type] = words[2];
            for (const std::wstring& name : rest(words, 4)) {
                parameter_names_[type][member(name, [&] { return rti_->getParameterHandle(type, name); })] = narrow(name);
            }
            if (!publishes) return rti_->subscribeInteractionClass(type);
            rti_->publishInteractionClass(type);
            return order_by_time([&] { rti_->changeInteractionOrderType(type, TIMESTAMP); });
        }
        const ObjectClassHandle type = objects_[words[2]] = rti_->getObjectClassHandle(wide(words[3]));
        object_keys_[type] = words[2];
        AttributeHandleSet attributes;
        for (const std::wstring& name : rest(words, 4)) {
            attribute_names_[type][*attributes.insert(member(name, [&] { return rti_->getAttributeHandle(type, name); })).first] = narrow(name);
        }
        if (!publishes) return rti_->subscribeObjectClassAttributes(type, subscribed_[type] = attributes);
        attributes.insert(rti_->getAttributeHandle(type, L"HLAprivilegeToDeleteObject"));
        published_[type].insert(attributes.begin(), attributes.end());
        rti_->publishObjectClassAttributes(type, published_[type]);
    }

    // send, class key, "", tag, then names and values
    void send(const Words& words, Moment time) {
        const InteractionClassHandle type = interactions_.at(words[1]);
        ParameterHandleValueMap values;
        for (std::size_t index = 4; index < words.size(); index += 2) values[rti_->getParameterHandle(type, wide(words[index]))] = data(words[index + 1]);
        if (time.whole < 0) return rti_->sendInteraction(type, values, data(words[3]));
        rti_->sendInteraction(type, values, data(words[3]), *at(time));
    }

    // update, class key, instance, tag, then names and values
    void update(const Words& words, Moment time) {
        const ObjectClassHandle type = objects_.at(words[1]);
        AttributeHandleValueMap values;
        for (std::size_t index = 4; index < words.size(); index += 2) values[rti_->getAttributeHandle(type, wide(words[index]))] = data(words[index + 1]);
        if (time.whole < 0) return rti_->updateAttributeValues(instance(words[2]), values, data(words[3]));
        rti_->updateAttributeValues(instance(words[2]), values, data(words[3]), *at(time));
    }

    // delete, instance, tag
    void remove(const Words& words, Moment time) {
        const ObjectInstanceHandle object = instance(words[1]);
        registered_.erase(object);
        if (time.whole < 0) return rti_->deleteObjectInstance(object, data(words[2]));
        rti_->deleteObjectInstance(object, data(words[2]), *at(time));
    }

    // register, class key, instance
    void register_object(const Words& words) {
        const ObjectClassHandle type = objects_.at(words[1]);
        const ObjectInstanceHandle object = rti_->registerObjectInstance(type, wide(words[2]));
        registered_[object] = words[2];
        order_by_time([&] { rti_->changeAttributeOrderType(object, published_[type], TIMESTAMP); });
    }

    ObjectInstanceHandle instance(const std::string& name) { return rti_->getObjectInstanceHandle(wide(name)); }

    Words about(const char* verb, ObjectInstanceHandle object, const VariableLengthData& tag, const std::string& sender) {
        return {verb, object_keys_[discovered_[object].first], discovered_[object].second, bytes(tag), sender};
    }

    template <typename Values, typename Names>
    void deliver(Words words, const Values& values, const Names& names, Moment time) {
        for (const auto& value : values) {
            const auto name = names.find(value.first);
            if (name != names.end()) words.insert(words.end(), {name->second, bytes(value.second)});
        }
        tell(words, time);
    }

    Listener listener_;
    void* context_;
    std::unique_ptr<RTIambassador> rti_;
    // OpenRTI does not find a federate's own name.
    std::wstring name_;
    FederateHandle self_;
    bool is_integer_ = false;
    std::map<std::string, InteractionClassHandle> interactions_;
    std::map<std::string, ObjectClassHandle> objects_;
    std::map<InteractionClassHandle, std::string> interaction_keys_;
    std::map<ObjectClassHandle, std::string> object_keys_;
    std::map<InteractionClassHandle, std::map<ParameterHandle, std::string>> parameter_names_;
    std::map<ObjectClassHandle, std::map<AttributeHandle, std::string>> attribute_names_;
    std::map<ObjectClassHandle, AttributeHandleSet> published_, subscribed_;
    std::map<ObjectInstanceHandle, std::string> registered_;
    std::map<ObjectInstanceHandle, std::pair<ObjectClassHandle, std::string>> discovered_;
};

}  // namespace

extern "C" void* devsbridge_open(Listener listener, void* context) { return new Connector(listener, context); }

extern "C" void devsbridge_close(void* connector) { delete static_cast<Connector*>(connector); }

extern "C" int devsbridge_call(void* opaque, Moment time, const Bytes* views, std::size_t count) {
    Connector& connector = *static_cast<Connector*>(opaque);
    try {
        Words words;
        for (std::size_t index = 0; index < count; ++index) words.emplace_back(views[index].data, views[index].size);
        return connector.call(words, time);
    } catch (const Exception& error) {
        connector.tell({narrow(error.what())});
    } catch (const std::exception& error) {
        connector.tell({error.what()});
    } catch (...) {
        connector.tell({"an unknown exception"});
    }
    return failed;
}
