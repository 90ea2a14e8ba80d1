"""Every state that acquisd can report, as a typed value with its English and its Chinese.

They lie below all other layers, so that any code can return one and any error can carry one.
Each code has a row in the manual's troubleshooting page.
"""
