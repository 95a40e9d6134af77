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
#include <stdexcept>
#include <string>
#include <vector>

using namespace rti1516e;

// These three mirror connector.rs.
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

namespace {

typedef std::vector<std::string> Words;
const Moment untimed = {-1, -1};

std::wstring wide(const std::string& text) { return std::wstring_convert<std::codecvt_utf8<wchar_t>>().from_bytes(text); }
std::string narrow(const std::wstring& text) { return std::wstring_convert<std::codecvt_utf8<wchar_t>>("?").to_bytes(text); }
VariableLengthData data(const std::string& bytes) { return VariableLengthData(bytes.data(), bytes.size()); }
std::string bytes(const VariableLengthData& data) { return data.size() ? std::string(static_cast<const char*>(data.data()), data.size()) : ""; }

class Connector : public NullFederateAmbassador {
public:
    Connector(Listener listener, void* context) : listener_(listener), context_(context) {}

    void tell(const Words& words, Moment time = untimed) {
        std::vector<Bytes> views;
        for (const std::string& word : words) views.push_back({word.data(), word.size()});
        listener_(context_, time, views.data(), views.size());
    }

    // False for a refusal that the caller expects: it exists already, or it is not there.
    bool call(const Words& words, Moment time) {
        const std::string& verb = words[0];
        if (verb == "evoke") return rti_->evokeCallback(time.real), true;
        if (verb == "nextMessageRequestAvailable") return rti_->nextMessageRequestAvailable(*at(time)), true;
        if (verb == "timeAdvanceRequest") return rti_->timeAdvanceRequest(*at(time)), true;
        if (verb == "send") return send(words, time), true;
        if (verb == "update") return update(words, time), true;
        if (verb == "delete") return rti_->deleteObjectInstance(instance(words[1]), data(words[2]), *at(time)), true;
        if (verb == "reserve") return rti_->reserveObjectInstanceName(wide(words[1])), true;
        if (verb == "register") return register_object(words), true;
        if (verb == "publish" || verb == "subscribe") return declare(words), true;
        if (verb == "regulate") return regulate(time), true;
        if (verb == "constrain") return rti_->enableAsynchronousDelivery(), rti_->enableTimeConstrained(), true;
        if (verb == "registerPoint") return register_point(words), true;
        if (verb == "achieve") return rti_->synchronizationPointAchieved(wide(words[1])), true;
        if (verb == "resign") return rti_->resignFederationExecution(CANCEL_THEN_DELETE_THEN_DIVEST), true;
        if (verb == "disconnect") return rti_->disconnect(), true;
        if (verb == "lookahead") return report_lookahead(), true;
        try {
            if (verb == "isMember") return rti_->getFederateHandle(wide(words[1])), true;
            if (verb == "connect") return connect(words[1]), true;
            if (verb == "create") return rti_->createFederationExecution(wide(words[1]), rest(words, 3), wide(words[2])), true;
            if (verb == "join") return join(words), true;
            if (verb == "destroy") return rti_->destroyFederationExecution(wide(words[1])), true;
        } catch (const NameNotFound&) {
        } catch (const FederationExecutionAlreadyExists&) {
        } catch (const FederationExecutionDoesNotExist&) {
        } catch (const FederateNameAlreadyInUse&) {
        } catch (const FederatesCurrentlyJoined&) {
        }
        return false;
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

    void discoverObjectInstance(ObjectInstanceHandle object, ObjectClassHandle type, const std::wstring& name) throw() override {
        discovered_[object] = {type, narrow(name)};
    }
    void discoverObjectInstance(ObjectInstanceHandle object, ObjectClassHandle type, const std::wstring& name, FederateHandle) throw() override {
        discoverObjectInstance(object, type, name);
    }

// Each of these callbacks comes in three forms: with no time, with a time, and with a retraction handle too.
#define THREE_FORMS(NAME, INFO, BODY, ...)                                                                         \
    void NAME(__VA_ARGS__, INFO) throw() override {                                                                \
        const Moment when = untimed;                                                                               \
        BODY;                                                                                                      \
    }                                                                                                              \
    void NAME(__VA_ARGS__, const LogicalTime& time, OrderType order, INFO) throw() override {                      \
        const Moment when = order == TIMESTAMP ? moment(time) : untimed;                                           \
        BODY;                                                                                                      \
    }                                                                                                              \
    void NAME(__VA_ARGS__, const LogicalTime& time, OrderType order, MessageRetractionHandle, INFO) throw() override { \
        const Moment when = order == TIMESTAMP ? moment(time) : untimed;                                           \
        BODY;                                                                                                      \
    }

    THREE_FORMS(receiveInteraction, SupplementalReceiveInfo,
                deliver({"interaction", interaction_keys_[type], "", bytes(tag)}, values, parameter_names_[type], when),
                InteractionClassHandle type, const ParameterHandleValueMap& values, const VariableLengthData& tag, OrderType, TransportationType)
    THREE_FORMS(reflectAttributeValues, SupplementalReflectInfo,
                deliver(about("update", object, tag), values, attribute_names_[discovered_[object].first], when),
                ObjectInstanceHandle object, const AttributeHandleValueMap& values, const VariableLengthData& tag, OrderType, TransportationType)
    THREE_FORMS(removeObjectInstance, SupplementalRemoveInfo, (tell(about("removal", object, tag), when), discovered_.erase(object)),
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
        return is_integer_ ? Moment{0, HLAinteger64Time(time).getTime()} : Moment{HLAfloat64Time(time).getTime(), 0};
    }

    void connect(const std::string& address) {
        rti_.reset(RTIambassadorFactory().createRTIambassador().release());
        rti_->connect(*this, HLA_EVOKED, wide(address));
    }

    // join, name, federation, time type, modules
    void join(const Words& words) {
        self_ = rti_->joinFederationExecution(wide(words[1]), L"devsbridge", wide(words[2]), rest(words, 4));
        is_integer_ = words[3] == "HLAinteger64Time";
        const std::string found = narrow(rti_->getTimeFactory()->getName());
        if (found != words[3]) throw std::runtime_error("the federation uses " + found + "; set `time_type` under [rti] to match");
    }

    void regulate(Moment lookahead) {
        if (is_integer_) return rti_->enableTimeRegulation(HLAinteger64Interval(lookahead.whole));
        rti_->enableTimeRegulation(HLAfloat64Interval(lookahead.real));
    }

    void report_lookahead() {
        HLAinteger64Interval whole;
        HLAfloat64Interval real;
        rti_->queryLookahead(is_integer_ ? static_cast<LogicalTimeInterval&>(whole) : real);
        tell({(is_integer_ ? whole.isZero() : real.isZero()) ? "zeroLookahead" : "positiveLookahead"});
    }

    // registerPoint, label, the other federates
    void register_point(const Words& words) {
        FederateHandleSet members = {self_};
        for (const std::wstring& name : rest(words, 2)) members.insert(rti_->getFederateHandle(name));
        rti_->registerFederationSynchronizationPoint(wide(words[1]), VariableLengthData(), members);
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
            return rti_->changeInteractionOrderType(type, TIMESTAMP);
        }
        const ObjectClassHandle type = objects_[words[2]] = rti_->getObjectClassHandle(wide(words[3]));
        object_keys_[type] = words[2];
        AttributeHandleSet attributes;
        for (const std::wstring& name : rest(words, 4)) {
            attribute_names_[type][*attributes.insert(member(name, [&] { return rti_->getAttributeHandle(type, name); })).first] = narrow(name);
        }
        if (!publishes) return rti_->subscribeObjectClassAttributes(type, attributes);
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
        rti_->updateAttributeValues(instance(words[2]), values, data(words[3]), *at(time));
    }

    // register, class key, instance
    void register_object(const Words& words) {
        const ObjectClassHandle type = objects_.at(words[1]);
        rti_->changeAttributeOrderType(rti_->registerObjectInstance(type, wide(words[2])), published_[type], TIMESTAMP);
    }

    ObjectInstanceHandle instance(const std::string& name) { return rti_->getObjectInstanceHandle(wide(name)); }

    Words about(const char* verb, ObjectInstanceHandle object, const VariableLengthData& tag) {
        return {verb, object_keys_[discovered_[object].first], discovered_[object].second, bytes(tag)};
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
    FederateHandle self_;
    bool is_integer_ = false;
    std::map<std::string, InteractionClassHandle> interactions_;
    std::map<std::string, ObjectClassHandle> objects_;
    std::map<InteractionClassHandle, std::string> interaction_keys_;
    std::map<ObjectClassHandle, std::string> object_keys_;
    std::map<InteractionClassHandle, std::map<ParameterHandle, std::string>> parameter_names_;
    std::map<ObjectClassHandle, std::map<AttributeHandle, std::string>> attribute_names_;
    std::map<ObjectClassHandle, AttributeHandleSet> published_;
    std::map<ObjectInstanceHandle, std::pair<ObjectClassHandle, std::string>> discovered_;
};

}  // namespace

extern "C" void* devsbridge_open(Listener listener, void* context) { return new Connector(listener, context); }

extern "C" void devsbridge_close(void* connector) { delete static_cast<Connector*>(connector); }

// 1 for done, 0 for an expected refusal, and -1 after an "error" callback.
extern "C" int devsbridge_call(void* opaque, Moment time, const Bytes* views, std::size_t count) {
    Connector& connector = *static_cast<Connector*>(opaque);
    try {
        Words words;
        for (std::size_t index = 0; index < count; ++index) words.emplace_back(views[index].data, views[index].size);
        return connector.call(words, time);
    } catch (const Exception& error) {
        connector.tell({"error", narrow(error.what())});
    } catch (const std::exception& error) {
        connector.tell({"error", error.what()});
    } catch (...) {
        connector.tell({"error", "an unknown exception"});
    }
    return -1;
}
