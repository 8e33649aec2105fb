// A peer of the pipeline: Kafka Streams keeps each client's latest position in each minute, exactly
// once and in memory. It prints events a second over the last three quarters of COUNT.
//
// java -cp JARS LatestPositions.java BROKER TOPIC COUNT FOLDER

import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Properties;
import java.util.UUID;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.state.Stores;

public class LatestPositions {
    public record Fix(double ts, double lat, double lon, String client_id) {}

    static final ObjectMapper JSON = new ObjectMapper();
    static long seen, started;

    static Fix parsed(String topic, byte[] data) {
        try {
            return JSON.readValue(data, Fix.class);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    static byte[] packed(String topic, Fix fix) {
        return ByteBuffer.allocate(24).putDouble(fix.ts).putDouble(fix.lat).putDouble(fix.lon).array();
    }

    static Fix unpacked(String topic, byte[] data) {
        ByteBuffer fields = ByteBuffer.wrap(data);
        return new Fix(fields.getDouble(), fields.getDouble(), fields.getDouble(), null);
    }

    static void tick(long count) {
        if (++seen == count / 4) {
            started = System.nanoTime();
        } else if (seen == count) {
            System.out.println((count - count / 4) * 1e9 / (System.nanoTime() - started));
            Runtime.getRuntime().halt(0);
        }
    }

    public static void main(String[] arguments) throws InterruptedException {
        long count = Long.parseLong(arguments[2]);
        Duration minute = Duration.ofMinutes(1), grace = Duration.ofSeconds(5);
        Serde<Fix> json = Serdes.serdeFrom(LatestPositions::packed, LatestPositions::parsed);
        Serde<Fix> stored = Serdes.serdeFrom(LatestPositions::packed, LatestPositions::unpacked);
        var store = Stores.inMemoryWindowStore("latest", minute.plus(grace), minute, false);
        var builder = new StreamsBuilder();
        builder.stream(arguments[1], Consumed.with(Serdes.String(), json)
                .withTimestampExtractor((record, before) -> (long) (((Fix) record.value()).ts * 1e3)))
            .peek((client, fix) -> tick(count))
            .groupByKey()
            .windowedBy(TimeWindows.ofSizeAndGrace(minute, grace))
            .reduce((kept, fix) -> fix.ts >= kept.ts ? fix : kept,
                Materialized.<String, Fix>as(store).withValueSerde(stored));
        var settings = new Properties();
        settings.put("application.id", UUID.randomUUID().toString());
        settings.put("bootstrap.servers", arguments[0]);
        settings.put("state.dir", arguments[3]);
        settings.put("processing.guarantee", "exactly_once_v2");
        settings.put("commit.interval.ms", "1000");  // As often as a worker commits.
        settings.put("statestore.cache.max.bytes", "100000000");
        new KafkaStreams(builder.build(), settings).start();
        Thread.currentThread().join();
    }
}
