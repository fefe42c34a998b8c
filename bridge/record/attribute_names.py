"""Lists the standard names of IPP printer attributes, so that a filter may test one that no printer here reports.

They are from RFC 8011, RFC 3995, the PWG's 5100 series and CUPS. The list need not be whole: a name that a printer
reports, or that the mapping table reads, counts as well.
"""

# Each may end in -supported, and most also in -default, -ready, -database or -configured.
_STEMS = """
accuracy-units baling-type baling-when binding-reference-edge binding-type charset coating-sides coating-type color
compression confirmation-sheet-print copies cover-back cover-front cover-sheet-info cover-type covering-name
destination-uri-schemes destination-uris document-access document-charset document-creation-attributes
document-digital-signature document-format document-format-details document-format-version document-natural-language
document-password feed-orientation finishing-template finishings finishings-col folding-direction folding-offset
folding-reference-edge force-front-side generated-natural-language identify-actions image-orientation
imposition-template input-attributes input-source insert-count insert-sheet ipp-features ipp-versions job-account-id
job-account-type job-accounting-sheets job-accounting-user-id job-authorization-uri job-cancel-after job-constraints
job-copies job-creation-attributes job-delay-output-until job-delay-output-until-time job-error-action job-error-sheet
job-history-attributes job-history-interval job-hold-until job-hold-until-time job-ids job-impressions job-k-octets
job-media-sheets job-message-to-operator job-pages-per-set job-password job-password-encryption job-password-length
job-password-repertoire job-phone-number job-presets job-priority job-recipient-name job-release-action job-resolvers
job-retain-until job-retain-until-interval job-retain-until-time job-settable-attributes job-sheet-message job-sheets
job-sheets-col job-spooling job-storage job-storage-access job-storage-disposition job-triggers jpeg-features
jpeg-k-octets jpeg-x-dimension jpeg-y-dimension label-mode label-tear-offset laminating-sides laminating-type
max-client-info max-page-ranges max-stitching-locations media media-back-coating media-bottom-margin media-col
media-color media-front-coating media-grain media-hole-count media-info media-key media-left-margin media-order-count
media-pre-printed media-recycled media-right-margin media-size media-source media-thickness media-tooth media-top-margin
media-tracking media-type media-weight-metric multiple-destination-uris multiple-document-handling
multiple-document-jobs natural-language notify-attributes notify-events notify-lease-duration notify-max-events
notify-pull-method notify-schemes number-of-retries number-up number-up-layout oauth-authorization-grant-types
operations orientation-requested output-bin output-device output-mode overrides page-delivery page-order-received
page-ranges pclm-compression-method pclm-source-resolution pclm-strip-height pdf-features pdf-k-octets pdf-versions
pdl-override port-monitor preferred-attributes presentation-direction-number-up print-color-mode print-content-optimize
print-darkness print-processing-attributes print-quality print-quality-hints print-rendering-intent print-scaling
print-speed printer-darkness printer-error-policy printer-get-attributes printer-op-policy printer-resolution
printer-settable-attributes printer-strings-languages printer-uri printer-xri proof-copies proof-print
punching-hole-diameter punching-locations punching-offset punching-reference-edge pwg-raster-document-resolution
pwg-raster-document-type reference-uri-schemes requesting-user-uri retry-interval retry-time-out separator-sheets
separator-sheets-type sheet-collate sides stitching-angle stitching-locations stitching-method stitching-offset
stitching-reference-edge trimming-offset trimming-reference-edge trimming-type trimming-when urf uri-authentication
uri-security user-defined-values which-jobs x-image-position x-image-shift x-side1-image-shift x-side2-image-shift
xri-authentication xri-security xri-uri-scheme y-image-position y-image-shift y-side1-image-shift y-side2-image-shift
"""
_SUFFIXES = ("supported", "default", "ready", "database", "configured")

_AFTER_PRINTER = """
alert alert-description camera-image-uri charge-info charge-info-uri commands config-change-date-time config-change-time
config-changes contact-col current-time detailed-status-messages device-id dns-sd-name driver-installer error-policy
fax-log-uri fax-modem-info fax-modem-name fax-modem-number finisher finisher-description finisher-supplies
finisher-supplies-description firmware-name firmware-patches firmware-string-version firmware-version geo-location
icc-profiles icons id impressions-completed impressions-completed-col info input-tray is-accepting-jobs is-shared
is-temporary kind location make-and-model mandatory-job-attributes media-sheets-completed media-sheets-completed-col
message-date-time message-from-operator message-time more-info more-info-manufacturer name op-policy organization
organizational-unit output-tray pages-completed pages-completed-col privacy-policy-uri requested-client-type
requested-job-attributes serial-number service-contact-col service-type state state-change-date-time state-change-time
state-message state-reasons static-resource-directory-uri storage storage-description strings-uri supply
supply-description supply-info-uri type up-time uuid wifi-ssid wifi-state
"""
_OTHERS = """
auth-info-required cups-version device-service-count device-uri device-uuid document-format-preferred
document-format-varying-attributes ippget-event-life job-k-limit job-page-limit job-quota-period
landscape-orientation-requested-preferred marker-change-time marker-colors marker-high-levels marker-levels
marker-low-levels marker-message marker-names marker-types member-names member-uris mopria-certified
multiple-operation-time-out multiple-operation-time-out-action oauth-authorization-scope oauth-authorization-server-uri
pages-per-minute pages-per-minute-color pclm-raster-back-side pwg-raster-document-sheet-back queued-job-count
requesting-user-name-allowed requesting-user-name-denied soft-proof-icc-profiles subordinate-printers-supported
"""


def standard_attribute_names() -> set[str]:
    return {
        *(f"{stem}-{suffix}" for stem in _STEMS.split() for suffix in _SUFFIXES),
        *(f"printer-{name}" for name in _AFTER_PRINTER.split()),
        *_OTHERS.split(),
    }
