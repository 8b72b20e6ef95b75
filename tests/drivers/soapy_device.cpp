// A SoapySDR module for the tests: `driver=bench`. Its last receiver is behind a switch, and hears port p as
// 0.25 exp(0.4j p^2); any other hears 0.25. Tests move the switch and bring on faults through writeSetting.
//
// Its clock counts samples. With a clock, an untimed stream starts with samples from before the switch moved, and
// what a broken burst left stays queued. Arguments: channels=N, clock=0|1, duplex=0|1.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <complex>
#include <map>
#include <mutex>
#include <sstream>
#include <thread>

using namespace SoapySDR;
using Sample = std::complex<float>;
using Lock = std::lock_guard<std::mutex>;

class Bench : public Device {
    static const long long LATENCY = 400, CHUNK = 170;  // samples
    mutable std::mutex mutex;
    mutable Kwargs state = {{"channels", "2"}, {"clock", "1"}, {"duplex", "1"}, {"fault", ""}, {"streams", "0"},
                            {"sending", "0"}, {"sent", "0"}, {"breaks", "0"}, {"shortest_lead_s", "0"}};
    std::map<std::string, double> values[2];
    std::vector<int> sequence;  // of a timed switch, which starts afresh with each stream
    long long now = 100000, moved = 0, next = 0, end = 0, started = 0, left = 0, leftAt = 0;
    int port = 0, lastPort = 0, receivers = 0, pending = 0, streams[2];
    Sample lastSent = 0, turn = 0;

    double number(const std::string &key) const { return std::stod(state.at(key)); }
    void add(const std::string &key, long long more) { state[key] = std::to_string((long long)number(key) + more); }
    double rate() const { return values[SOAPY_SDR_RX].at("rate"); }
    bool receives(Stream *stream) const { return (int *)stream == &streams[SOAPY_SDR_RX]; }

    Sample sample(int receiver, long long at) const {
        int heard = at < moved ? lastPort : port;
        if (!sequence.empty()) heard = sequence[(at - started) / 100 % sequence.size()];
        double size = 0.25, phase = 2 * M_PI * (at % 8) / 8 + 1e-3 * at;
        if (receiver == receivers - 1) size *= heard >= 0, phase += 0.4 * heard * heard;
        return Sample(std::polar(size, phase)) + 0.01f * Sample(drand48() - 0.5, drand48() - 0.5);
    }

public:
    Bench(const Kwargs &arguments) { for (auto &each : arguments) state[each.first] = each.second; }
    std::string getDriverKey() const { return "bench"; }
    std::string getHardwareKey() const { return "one"; }
    Kwargs getHardwareInfo() const { return {{"serial", "42"}}; }
    size_t getNumChannels(int) const { return number("channels"); }
    bool getFullDuplex(int, size_t) const { return number("duplex"); }
    std::vector<std::string> listAntennas(int, size_t) const { return {"A", "B"}; }
    void setAntenna(int, size_t, const std::string &name) { state["antenna"] = name; }
    bool hasGainMode(int direction, size_t) const { return direction == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) { state["automatic"] = std::to_string(automatic); }
    Range getGainRange(int, size_t) const { return Range(0, 60); }
    void setGain(int direction, size_t, double gain) { values[direction]["gain"] = std::floor(gain); }
    double getGain(int direction, size_t) const { return values[direction].at("gain"); }
    RangeList getFrequencyRange(int, size_t) const { return {Range(70e6, 6e9)}; }
    void setFrequency(int direction, size_t, double hz, const Kwargs &) { values[direction]["lo"] = hz + 0.3; }
    double getFrequency(int direction, size_t) const { return values[direction].at("lo"); }
    RangeList getSampleRateRange(int, size_t) const { return {Range(1e6, 20e6)}; }
    void setSampleRate(int direction, size_t, double hz) { values[direction]["rate"] = 40e6 / std::round(40e6 / hz); }
    double getSampleRate(int direction, size_t) const { return values[direction].at("rate"); }
    bool hasHardwareTime(const std::string &) const { return state.at("clock") != "0"; }
    long long getHardwareTime(const std::string &) const { return now * (1e9 / rate()); }

    std::string readSetting(const std::string &key) const { Lock lock(mutex); return state.at(key); }
    void writeSetting(const std::string &key, const std::string &value) {
        Lock lock(mutex);
        state[key] = value;
        if (key == "port") lastPort = port, port = std::stoi(value), moved = now += 2 * LATENCY;
        std::istringstream ports(key == "sequence" ? value : "");
        for (int each; ports >> each;) sequence.push_back(each);
    }

    Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels, const Kwargs &) {
        if (format != "CF32") throw std::runtime_error("only CF32");
        Lock lock(mutex);
        if (direction == SOAPY_SDR_RX) receivers = channels.size();
        add("streams", 1);
        return (Stream *)&streams[direction];
    }
    void closeStream(Stream *) { Lock lock(mutex); add("streams", -1); }

    int activateStream(Stream *stream, int flags, long long timeNs, size_t count) {
        Lock lock(mutex);
        if (!receives(stream)) return state["sending"] = "1", lastSent = turn = 0, 0;
        if (flags && state["clock"] != "1") return SOAPY_SDR_NOT_SUPPORTED;
        started = next = flags ? std::llround(timeNs * rate() / 1e9) : now - LATENCY * (state["clock"] == "1");
        end = flags ? next + count : 1LL << 60;
        pending = flags && next - now < number("shortest_lead_s") * rate() ? SOAPY_SDR_STREAM_ERROR : 0;
        return 0;
    }
    int deactivateStream(Stream *stream, int, long long) {
        Lock lock(mutex);
        if (!receives(stream)) return state["sending"] = "0", 0;
        if (end < 1LL << 60 && !pending) left = std::min(end - next, +CHUNK), leftAt = next;
        end = next;
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t room, int &flags, long long &timeNs, long) {
        Lock lock(mutex);
        if (pending) return pending;
        std::string fault;
        if (next > started && !left) std::swap(fault, state["fault"]);  // a fault strikes once, within a block
        if (fault == "overflow") return SOAPY_SDR_OVERFLOW;
        if (fault == "timeout" || next >= end) return SOAPY_SDR_TIMEOUT;
        if (fault == "unplugged") throw std::runtime_error("USB transfer failed");
        if (fault == "gap") next += 3, end += 3;
        long long first = left ? leftAt : next, count = std::min({(long long)room, +CHUNK, left ? left : end - next});
        for (int receiver = 0; receiver < receivers; receiver++)
            for (long long n = 0; n < count; n++) ((Sample *)buffers[receiver])[n] = sample(receiver, first + n);
        if (left) left -= count, leftAt += count;
        else now = next += count;
        if (fault == "short") end = next;
        flags = (state["clock"] != "0" ? SOAPY_SDR_HAS_TIME : 0) | (next == end ? SOAPY_SDR_END_BURST : 0);
        timeNs = first * (1e9 / rate());
        return count;
    }

    // It takes a part of what is offered, and counts each break in the tone's phase.
    int writeStream(Stream *, const void *const *buffers, size_t offered, int &, long long, long) {
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        Lock lock(mutex);
        if (state["fault"] == "transmitter") return state["fault"] = "", SOAPY_SDR_STREAM_ERROR;
        size_t count = std::min<size_t>(offered, 9001);
        for (size_t n = 0; n < count; n++) {
            Sample each = ((const Sample *)buffers[0])[n];
            if (turn != 0.f && std::abs(each - lastSent * turn) > 1e-4) add("breaks", 1);
            if (turn == 0.f && lastSent != 0.f) turn = each / lastSent;
            lastSent = each;
        }
        state["sent_hz"] = std::to_string(std::arg(turn) / (2 * M_PI) * rate());
        add("sent", count);
        return count;
    }
};

static Registry registry(
    "bench", [](const Kwargs &arguments) { return KwargsList{arguments}; },
    [](const Kwargs &arguments) -> Device * { return new Bench(arguments); }, SOAPY_SDR_ABI_VERSION);
