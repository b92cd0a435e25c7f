/* Non-volatile memory in files. What was never written reads as erased. */
static bool read_file(const char *name, uint32_t offset, void *data, size_t length) {
    FILE *file = fopen(name, "rb");

    memset(data, 0xFF, length);
    if (file != NULL) {
        assert(fseek(file, (long)offset, SEEK_SET) == 0);
        assert(fread(data, 1, length, file) <= length && fclose(file) == 0);
    }
    return true;
}

static bool write_file(const char *name, uint32_t offset, const void *data, size_t length) {
    uint8_t memory[256];
    FILE *file;

    assert(offset + length <= sizeof memory);
    read_file(name, 0, memory, sizeof memory);
    memcpy(&memory[offset], data, length);
    file = fopen(name, "wb");
    assert(file != NULL && fwrite(memory, sizeof memory, 1, file) == 1 && fclose(file) == 0);
    return true;
}

static bool read_port(void *name, uint32_t offset, uint8_t *data, uint32_t length) {
    return read_file(name, offset, data, length);
}

static bool write_port(void *name, uint32_t offset, const uint8_t *data, uint32_t length) {
    return write_file(name, offset, data, length);
}

static const sg_store_port_t eeprom = {read_port, write_port, "store.bin"};
