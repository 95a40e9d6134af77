// The message between the cells of Cadmium v2's Cell-DEVS, which holds the sender's state behind a pointer.
#pragma once

#include "forms.hpp"

namespace cadmium::celldevs {
template <typename C, typename S>
struct CellStateMessage;
}

namespace devsbridge {
namespace detail {

// Its text shows only the state. As a record it has the fields `cellId` and `state`.
template <typename C, typename S>
struct Uncoded<cadmium::celldevs::CellStateMessage<C, S>> {
    typedef cadmium::celldevs::CellStateMessage<C, S> Cell;
    static constexpr bool is_readable = true;

    static Json plain(const Cell& cell) { return Prints<S>::value ? text_of(*cell.state) : exact(cell)["fields"]; }

    static Json exact(const Cell& cell) {
        const Message id{Form<C>::plain(cell.cellId), Form<C>::exact(cell.cellId)}, state{Form<S>::plain(*cell.state), Form<S>::exact(*cell.state)};
        const Json fields = Json::object().set("cellId", id.fields()).set("state", state.fields());
        return Json::object().set("cell", Json::array({id.plain, id.exact, state.plain, state.exact})).set("fields", fields);
    }

    static Cell decode(const Json& plain, const Json& exact) {
        const Json& forms = exact["cell"];
        if (!forms.is_null()) return make({item_of(forms, 0), item_of(forms, 1)}, {item_of(forms, 2), item_of(forms, 3)});
        if (!plain["cellId"].is_null() && !plain["state"].is_null()) return make({plain["cellId"], Json()}, {plain["state"], Json()});
        throw std::invalid_argument(plain.dump().substr(0, 200) +
                                    " is no message of a cell\n  help: give the link a `value` with the fields `cellId` and `state`");
    }

private:
    static Cell make(const Message& id, const Message& state) {
        return Cell(Form<C>::decode(id.plain, id.exact), std::make_shared<const S>(Form<S>::decode(state.plain, state.exact)));
    }
};

}  // namespace detail
}  // namespace devsbridge
