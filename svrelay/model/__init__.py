"""The relay as IEC 61850 sees it: one model, from which GOOSE, the ICD and MMS all come."""
