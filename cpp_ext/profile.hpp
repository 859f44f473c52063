// Where the time goes, for benchmarks/speed.py. Nothing is timed unless it asks.
#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace polarfilter {

struct Profile {
  std::map<std::string, double> stages;  // Seconds.
  std::map<int64_t, double> loops;       // Seconds in parallel loops, by their numbers of tasks.
};

void start_profile();
Profile end_profile();

class Timed {
 public:
  explicit Timed(const char* stage);
  ~Timed();

 private:
  const char* stage_;
  double start_;
};

class TimedLoop {
 public:
  explicit TimedLoop(int64_t tasks);
  ~TimedLoop();

 private:
  int64_t tasks_;
  double start_;
};

}  // namespace polarfilter
