def read_table(path, fs):
    raise NotImplementedError
