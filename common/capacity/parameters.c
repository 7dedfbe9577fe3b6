#include "capacity/parameters.h"

#define AT(member) offsetof(struct activation_pdu, member)

const struct parameter parameter_table[] = {
    {"duration", "s", AT(duration_s), 1, UINT16_MAX, 10},
    {"subinterval", "ms", AT(subinterval_ms), 100, 10000, 1000},
    {"feedback", "ms", AT(trial_ms), 5, 250, 50},
    {"low_delay", "ms", AT(low_delay_ms), 1, 10000, 30},
    {"upper_delay", "ms", AT(upper_delay_ms), 1, 10000, 90},
    {"seq_errors", "", AT(error_limit), 0, UINT16_MAX, 10},
    {"confirm", "", AT(confirm_count), 1, UINT16_MAX, 3},
    {"fast_step", "", AT(fast_step), 1, UINT8_MAX, 10},
    {"one_way", "", AT(one_way), 0, 1, 0},
    {"loss_only", "", AT(loss_only), 0, 1, 1},
    {"traffic_class", "", AT(traffic_class), 0, UINT8_MAX, 0},
    {"row", "", AT(row), 0, UINT16_MAX, ACTIVATION_SEARCH, true},
    {"algorithm", "", AT(algorithm), 0, UINT8_MAX, ALGORITHM_B, true},
    {"modifiers", "", AT(modifiers), 0, UINT8_MAX, 0, true},
    {"ce_threshold", "", AT(ce_threshold), 0, UINT8_MAX, 0, true},
    {0},
};

uint32_t parameter_get(const struct parameter *parameter, const struct activation_pdu *pdu)
{
    uint32_t value;
    memcpy(&value, (const char *)pdu + parameter->offset, sizeof value);
    return value;
}

const struct parameter *parameters_mend(struct activation_pdu *pdu)
{
    const struct parameter *first = NULL;
    for (const struct parameter *parameter = parameter_table; parameter->name; parameter++) {
        const uint32_t value = parameter_get(parameter, pdu);
        if (value < parameter->min || value > parameter->max) {
            memcpy((char *)pdu + parameter->offset, &parameter->standard, sizeof parameter->standard);
            first = first ? first : parameter;
        }
    }
    return first;
}
