/* Which targets a reload takes for unchanged. */
#include "tests/unit/unit.h"

#include "stamp-sender/plan/planned.h"
#include "stamp-sender/plan/target_fields.h"

/* Sets the field to whichever of some values it takes and does not have already. */
static void change(const struct field *field, void *values, size_t size)
{
    static const char *const samples[] = {
        "true", "1", "2", "1G", "20ms", "60%", "cos", "3gpp:available", "9:ab", "192.0.2.1", "mixed", "2048"};
    static char before[sizeof(struct sender_options)];
    struct error error;
    memcpy(before, values, size);
    for (size_t i = 0; memcmp(before, values, size) == 0; i++) {
        ck_assert_msg(i < COUNT_OF(samples), "no sample suits %s", field->name);
        if (!field->type->parse(field, field->choices ? field->choices[1] : samples[i],
                                (char *)values + field->offset, &error))
            memcpy(values, before, size);
    }
}

START_TEST(every_setting_makes_a_difference)
{
    static struct planned_capacity groups[2];
    static struct planned_target targets[2];
    const struct {
        const struct field *table;
        void *values;
        size_t size;
    } parts[] = {{target_path_fields, &targets[1].options, sizeof(struct target_options)},
                 {target_probe_fields, &targets[1].options, sizeof(struct target_options)},
                 {target_path_fields, &groups[1].options.target, sizeof(struct target_options)},
                 {capacity_fields, &groups[1].options.capacity_test, sizeof(struct capacity_options)}};
    for (size_t part = 0; part < COUNT_OF(parts); part++) {
        for (const struct field *field = parts[part].table; field->name; field++) {
            for (size_t i = 0; i < 2; i++) {
                targets[i].options = groups[i].options.target = target_options_defaults;
                groups[i].options.capacity_test = capacity_options_defaults;
                targets[i].capacity = &groups[i];
            }
            ck_assert(planned_same(&targets[0], &targets[1]));
            change(field, parts[part].values, parts[part].size);
            ck_assert_msg(!planned_same(&targets[0], &targets[1]), "a change of %s is missed", field->name);
        }
    }
}
END_TEST

UNIT_MAIN("planned", every_setting_makes_a_difference)
