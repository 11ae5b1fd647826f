// A value that is computed when it is first needed, by whichever thread needs it.
#pragma once

#include <mutex>
#include <optional>

namespace reapprox {

template <class Value>
class Lazy {
 public:
  template <class Make>
  const Value& get(const Make& make) const {
    const std::scoped_lock lock(mutex_);
    if (!value_) value_.emplace(make());
    return *value_;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::optional<Value> value_;
};

}  // namespace reapprox
