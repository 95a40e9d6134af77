// A plain RPR 2 federate with no time management, which uses nothing of devsbridge. It watches a ground vehicle, and
// shells it once that has driven 30 m. Usage: gunner ADDRESS, beside `devsbridge run` on this folder's federation.toml.
#include <RTI/NullFederateAmbassador.h>
#include <RTI/RTI1516.h>
#include <RTI/encoding/BasicDataElements.h>

#include <chrono>
#include <cstring>
#include <iostream>
#include <thread>

using namespace rti1516e;

struct Gunner : NullFederateAmbassador {
    AttributeHandle spatial, damage;
    // A WorldLocationStruct is three doubles. In Spatial it follows the discriminant and its padding.
    VariableLengthData location;
    double north = 0;
    bool is_destroyed = false;

    void reflectAttributeValues(ObjectInstanceHandle, const AttributeHandleValueMap& values, const VariableLengthData&, OrderType,
                                TransportationType, SupplementalReflectInfo) throw() override {
        if (values.count(spatial)) {
            const char* const bytes = static_cast<const char*>(values.at(spatial).data());
            location = VariableLengthData(bytes + 8, 24);
            HLAfloat64BE z;
            z.decode(VariableLengthData(bytes + 24, 8));
            north = z.get();
            std::cout << "the vehicle is " << north << " m north" << std::endl;
        }
        if (values.count(damage)) {
            const int destroyed = 3;
            HLAinteger32BE state;
            state.decode(values.at(damage));
            is_destroyed = state.get() == destroyed;
        }
    }
};

int main(int, char** argv) {
    Gunner gunner;
    const std::unique_ptr<RTIambassador> rti(RTIambassadorFactory().createRTIambassador().release());
    rti->connect(gunner, HLA_EVOKED, std::wstring(argv[1], argv[1] + std::strlen(argv[1])));
    for (int attempt = 0;; ++attempt) {
        try {
            rti->joinFederationExecution(L"gunner", L"gunner", L"exercise");
            break;
        } catch (const FederationExecutionDoesNotExist&) {
            if (attempt == 600) throw;
            std::this_thread::sleep_for(std::chrono::milliseconds(100));
        }
    }
    const ObjectClassHandle vehicle = rti->getObjectClassHandle(L"HLAobjectRoot.BaseEntity.PhysicalEntity.Platform.GroundVehicle");
    const InteractionClassHandle detonation = rti->getInteractionClassHandle(L"HLAinteractionRoot.MunitionDetonation");
    gunner.spatial = rti->getAttributeHandle(vehicle, L"Spatial");
    gunner.damage = rti->getAttributeHandle(vehicle, L"DamageState");
    rti->publishInteractionClass(detonation);
    rti->subscribeObjectClassAttributes(vehicle, {gunner.spatial, gunner.damage});

    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
    for (bool has_fired = false; !gunner.is_destroyed && std::chrono::steady_clock::now() < deadline;) {
        rti->evokeCallback(0.1);
        if (has_fired || gunner.north < 30) continue;
        rti->sendInteraction(detonation, {{rti->getParameterHandle(detonation, L"DetonationLocation"), gunner.location}}, {});
        has_fired = true;
    }
    std::cout << (gunner.is_destroyed ? "it is destroyed" : "it got away") << std::endl;
    rti->resignFederationExecution(NO_ACTION);
    rti->disconnect();
}
